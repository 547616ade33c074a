float: &distances
  any:
    - name: absindex
      module: vibe.algorithms.absindex
      constructor: AbsIndex
      singularity_image: absindex
      ood: true
      base_args: ["@metric", "@count"]
      run_groups:
        default:
          args:
            top_recall: [0.995]
          query_args:
            recall: [0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.88, 0.9, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99, 0.995]
int8: *distances
uint8: *distances
binary: *distances
