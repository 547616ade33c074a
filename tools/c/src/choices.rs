//! The numbers that the header gives to the library's choices.

use absindex::{Metric, Paging, Store, Strategy};

use crate::error::{ERROR_INTERNAL, Failure, Result};

const PAGING_AUTO: i32 = 0;
const PAGING_RANDOM: i32 = 1;
const PAGING_PRELOAD: i32 = 2;
const PAGING_PLAIN: i32 = 3;

const METRIC_L2: i32 = 0;
const METRIC_COSINE: i32 = 1;
const METRIC_IP: i32 = 2;
const METRIC_L1: i32 = 3;
const METRIC_HAMMING: i32 = 4;
const METRIC_JACCARD: i32 = 5;

const STORE_F32: i32 = 0;
const STORE_F16: i32 = 1;
const STORE_BF16: i32 = 2;
const STORE_U8: i32 = 3;
const STORE_I8: i32 = 4;

const STRATEGY_AUTO: i32 = 0;
const STRATEGY_GRAPH: i32 = 1;
const STRATEGY_IVF: i32 = 2;

pub trait Choice: Copy + PartialEq + std::fmt::Display + 'static {
    const NAME: &str;
    const ALL: &[(i32, Self)];

    fn from_number(number: i32) -> Result<Self> {
        Self::ALL.iter().find(|it| it.0 == number).map(|it| it.1).ok_or_else(|| {
            let (name, prefix) = (Self::NAME, Self::NAME.to_uppercase());
            Failure::argument(format!(
                "options.{name} is {number}, which is no ABSINDEX_{prefix}_*"
            ))
        })
    }

    fn number(self) -> Result<i32> {
        Self::ALL.iter().find(|it| it.1 == self).map(|it| it.0).ok_or_else(|| unnumbered(self))
    }
}

/// For a variant that the library has gained, and this crate has not.
pub fn unnumbered(choice: impl std::fmt::Display) -> Failure {
    Failure::new(ERROR_INTERNAL, format!("the C interface has no number for {choice}"))
}

impl Choice for Paging {
    const NAME: &str = "paging";
    const ALL: &[(i32, Self)] = &[
        (PAGING_AUTO, Paging::Auto),
        (PAGING_RANDOM, Paging::Random),
        (PAGING_PRELOAD, Paging::Preload),
        (PAGING_PLAIN, Paging::Plain),
    ];
}

impl Choice for Metric {
    const NAME: &str = "metric";
    const ALL: &[(i32, Self)] = &[
        (METRIC_L2, Metric::L2),
        (METRIC_COSINE, Metric::Cosine),
        (METRIC_IP, Metric::InnerProduct),
        (METRIC_L1, Metric::L1),
        (METRIC_HAMMING, Metric::Hamming),
        (METRIC_JACCARD, Metric::Jaccard),
    ];
}

impl Choice for Store {
    const NAME: &str = "store";
    const ALL: &[(i32, Self)] = &[
        (STORE_F32, Store::F32),
        (STORE_F16, Store::F16),
        (STORE_BF16, Store::Bf16),
        (STORE_U8, Store::U8),
        (STORE_I8, Store::I8),
    ];
}

impl Choice for Strategy {
    const NAME: &str = "strategy";
    const ALL: &[(i32, Self)] = &[
        (STRATEGY_AUTO, Strategy::Auto),
        (STRATEGY_GRAPH, Strategy::Graph),
        (STRATEGY_IVF, Strategy::Ivf),
    ];
}
