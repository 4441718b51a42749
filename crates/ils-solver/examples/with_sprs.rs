//! A large sparse problem on sprs, with a multiple of the identity as its negative block.
//!
//! `cargo run -p ils-solver --example with_sprs --features sprs`

use ils::sprs::Sparse;
use ils::{Options, Problem, ScaledIdentity};
use sprs::{CsMat, TriMat};

fn main() -> Result<(), ils::Error> {
    // n readings of a signal, and n − 1 readings of its steps.
    let n = 10_000;
    let mut triplets = TriMat::new((2 * n - 1, n));
    (0..n).for_each(|i| triplets.add_triplet(i, i, 1.0));
    for i in 0..n - 1 {
        triplets.add_triplet(n + i, i, -1.0);
        triplets.add_triplet(n + i, i + 1, 1.0);
    }
    let a: CsMat<f64> = triplets.to_csr();
    let b = [vec![3.0; n], vec![0.0; n - 1]].concat();

    let (a1, a2) = (Sparse::new(a.view())?, ScaledIdentity::new(n, 0.5));
    let solution = Problem::new(&a1, &b).minus_norm(&a2).solve(&Options::new())?;

    // A constant x has no steps, and (3 − x)² − (x/2)² is least at x = 4.
    println!("x[0] = {} by {}", solution.x()[0], solution.report().method);
    assert!(solution.x().iter().all(|x| (x - 4.0).abs() < 1e-6));
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
