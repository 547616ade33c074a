//! The types that a file can store its rows in.

/// The type of the values in an index's rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Store {
    /// float32.
    #[default]
    F32,
    /// IEEE float16: three digits, up to 65,504.
    F16,
    /// bfloat16: two digits, with the range of float32.
    Bf16,
    /// Whole numbers from 0 to 255.
    U8,
    /// Whole numbers from -128 to 127.
    I8,
}

named_choices!(Store, "store", F32 = "f32", F16 = "f16", Bf16 = "bf16", U8 = "u8", I8 = "i8");
