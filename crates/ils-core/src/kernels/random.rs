//! Seeded random vectors with the same bits on every machine.

/// `len` independent numbers, uniform with mean 0 and variance 1 (SplitMix64).
pub(crate) fn vector(seed: u64, len: usize) -> Vec<f64> {
    let mut state = seed.wrapping_mul(0xD1B5_4A32_D192_ED03);
    let next = |_| {
        state = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (state ^ (state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        (mixed ^ (mixed >> 31)) as i64 as f64 * (3f64.sqrt() / (1u64 << 63) as f64)
    };
    (0..len).map(next).collect()
}
