#![allow(missing_docs, unsafe_code)]
use std::sync::LazyLock;
pub struct K(std::cell::UnsafeCell<f32>);
unsafe impl Sync for K {}
pub struct Knob(LazyLock<K>);
impl std::ops::Deref for Knob {
    type Target = f32;
    fn deref(&self) -> &f32 {
        unsafe { &*self.0.0.get() }
    }
}
macro_rules! knobs { ($($n:ident = $v:expr;)+) => { $(pub static $n: Knob = Knob(LazyLock::new(|| K(std::env::var(stringify!($n)).map_or($v as f32, |s| s.parse().unwrap()).into())));)+
pub fn set(n: &str, v: f32) { $(if n == stringify!($n) { unsafe { *$n.0.0.get() = v } })+ } } }
knobs! { SEED_KEEP = 8; DEPTH = 0; DEGREE = 32; SEEDS = 256; INSERT_SLACK = 1.0; PUSH_COST = 2; FILL = 32; POOL = 96; NOTUNE = 0; RHO = 1; KAPPA = 0; BRIDGE_LINKS = 32; STEP = 0.25; DEFER = 1e9; REDO = 0; BLOCK_SHARE = 16; MAX_SLACK = 3; VERBOSE = 0; BRIDGES = 8; BUILD_NORM = 1; BB = 0; BD = 1; }
