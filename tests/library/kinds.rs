//! Seeded data of the kinds on which held-out rows make too easy queries.

use crate::common::*;

/// Enough rows for recall 0.99 to be confirmed.
pub const ROWS: usize = 7200;
/// Enough queries that chance moves a mean recall by far less than 0.01.
pub const QUERIES: usize = 2000;

/// `size` rows around each centre, one group after another.
pub fn around(centres: &Rows, size: usize, spread: f32, seed: u64) -> Rows {
    gaussian(centres.len() * size, centres.dim, seed)
        .map(|row, column, noise| centres.row(row / size)[column] + spread * noise)
}

/// The chunks of documents, of which each has `size`.
pub fn chunks(documents: usize, size: usize, seed: u64) -> Rows {
    around(&gaussian(documents, 32, seed), size, 0.1, !seed)
}

/// Windows that slide along a smooth series.
pub fn windows(count: usize, stride: usize, seed: u64) -> Rows {
    const WIDTH: usize = 48;
    let mut series = gaussian(count * stride + 2 * WIDTH, 1, seed).values;
    for at in 2..series.len() {
        series[at] += 1.8 * series[at - 1] - 0.85 * series[at - 2];
    }
    let windows = series[WIDTH..].windows(WIDTH).step_by(stride).take(count);
    Rows { values: windows.flatten().copied().collect(), dim: WIDTH }
}

/// Rows of bits, each of which is set with this chance.
pub fn bits(count: usize, dim: usize, chance: f32, seed: u64) -> Rows {
    let mut rng = fastrand::Rng::with_seed(seed);
    Rows { values: (0..count * dim).map(|_| f32::from(rng.f32() < chance)).collect(), dim }
}

/// Rows in a subspace of 8 dimensions, which each topic has of its own.
pub fn of_topic(topic: u64, count: usize, dim: usize, seed: u64) -> Rows {
    let (basis, latent) = (gaussian(dim, 8, 1000 + topic), gaussian(count, 8, seed << 8 | topic));
    Rows { values: vec![0.0; count * dim], dim }.map(|row, column, _| {
        let along = latent.row(row).iter().zip(basis.row(column)).map(|(a, b)| a * b);
        3.0 * basis.row(column)[0] + along.sum::<f32>()
    })
}

/// Points along a curve, whose graph is long and thin.
pub fn curve(count: usize, seed: u64) -> Rows {
    let mut rng = fastrand::Rng::with_seed(seed);
    let point = |at: f32| [at.sin(), (1.3 * at).cos(), at / 10.0, (at / 3.0).sin()];
    Rows { values: (0..count).flat_map(|_| point(60.0 * rng.f32())).collect(), dim: 4 }
}
