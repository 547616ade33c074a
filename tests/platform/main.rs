//! What could differ between systems: replacing a file that is mapped, paths, and arithmetic.

mod replacing;
mod same_bytes;

const DIM: usize = 43;

/// Rows near a subspace, made by exact arithmetic so that they are the same everywhere.
fn rows(count: usize) -> Vec<f32> {
    let mut rng = fastrand::Rng::with_seed(1);
    let basis = Vec::from_iter((0..6 * DIM).map(|_| rng.i32(-50..50)));
    let mut values = Vec::new();
    for _ in 0..count {
        let latent = [(); 6].map(|()| rng.i32(-50..50));
        let mixed = |column: &[i32]| column.iter().zip(latent).map(|(a, b)| a * b).sum::<i32>();
        values.extend(basis.chunks(6).map(|it| (mixed(it) + rng.i32(-200..200)) as f32 / 7.0));
    }
    values
}
