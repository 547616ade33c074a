//! What `search.c` does, through the library's fastest calls.

use std::time::{Duration, Instant};

use absindex::{Answer, Index, SearchOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, index, queries, mode, passes] = &Vec::from_iter(std::env::args())[..] else {
        return Err("usage: search INDEX QUERIES single|batch PASSES".into());
    };
    let (index, bytes) = (Index::open(index)?, std::fs::read(queries)?);
    let queries = Vec::from_iter(bytes.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it)));
    let options = SearchOptions::new().k(10).recall(0.95).threads(1);
    let sum_of = |answer: &Answer| answer.neighbours.iter().map(|it| it.id).sum::<u64>();
    let (mut best, mut sum, mut answer) = (Duration::MAX, 0, Answer::default());

    for _ in 0..passes.parse::<u32>()? {
        let start = Instant::now();
        if mode == "batch" {
            sum += index
                .search_batch(&queries, index.dim(), &options)?
                .iter()
                .map(sum_of)
                .sum::<u64>();
        } else {
            for query in queries.chunks_exact(index.dim()) {
                index.search_into(query, &options, &mut answer)?;
                sum += sum_of(&answer);
            }
        }
        best = best.min(start.elapsed());
    }
    println!("{} {sum}", best.as_secs_f64());
    Ok(())
}
