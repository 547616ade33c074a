use std::sync::LazyLock;
macro_rules! knobs { ($($n:ident = $v:expr;)+) => { $(pub static $n: LazyLock<f32> = LazyLock::new(|| std::env::var(stringify!($n)).map_or($v as f32, |s| s.parse().unwrap()));)+ } }
knobs! { SEED_KEEP = 8; DEPTH = 1; DEGREE = 32; SEEDS = 256; INSERT_SLACK = 1.0; PUSH_COST = 2; FILL = 32; POOL = 96; BUILD_RECALL = 0.9; BLOCK_SHARE = 16; MAX_SLACK = 3; VERBOSE = 0; BRIDGES = 8; BUILD_NORM = 1; BB = 0; BD = 1; }
