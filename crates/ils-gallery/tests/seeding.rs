//! The same seed gives the same bits. A change that alters a fingerprint breaks that promise.

use ils_gallery::{Error, Exact, Graded, Grid, hidden_saddle, paper_dense, paper_tls};

/// FNV-1a
fn fingerprint<'a>(values: impl Iterator<Item = &'a f64>) -> u64 {
    let bytes = values.flat_map(|value| value.to_le_bytes());
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

fn fingerprints(seed: u64) -> Result<Vec<u64>, Error> {
    let exact = Exact::new(21, 6, 9).condition(1e7).rho(0.999).residual(2.0);
    let tls = paper_tls(9, 4, 1e-3, seed)?;
    let mut prints = vec![fingerprint(tls.a.values.iter().chain(&tls.b))];
    for problem in [
        paper_dense(9, 4, seed)?,
        Graded::new(9, 3, 4).residual(1.0).generate(seed)?,
        hidden_saddle(9, 3, 4, seed)?,
        Grid::new(6).generate(seed)?,
        exact.generate(seed)?,
        exact.sparse(true).generate(seed)?,
        exact.generate(0)?.shuffle_rows(seed)?,
    ] {
        let (a1, a2) = (problem.a1.to_dense()?, problem.a2.to_dense()?);
        let parts = [a1.values, a2.values, problem.b1, problem.b2, problem.solution.unwrap_or_default()];
        prints.push(fingerprint(parts.iter().flatten()));
    }
    Ok(prints)
}

#[test]
fn a_seed_fixes_every_bit() {
    let expected: [u64; 8] = [
        13451502451087224975,
        13186344700142096932,
        14597707742146826332,
        4795860993872112439,
        8068231299875322001,
        4096199676620351891,
        2733278795378052923,
        10843898724665572414,
    ];
    assert_eq!(fingerprints(1).unwrap(), expected);
    assert!(fingerprints(2).unwrap().iter().zip(expected).all(|(&a, b)| a != b));
}
