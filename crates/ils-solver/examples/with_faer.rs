//! A dense block minus a sparse one, both borrowed from faer.
//!
//! `cargo run -p ils-solver --example with_faer`

use faer::sparse::{SparseRowMat, Triplet};
use faer::{Col, Mat};
use ils::faer::{Dense, Sparse};
use ils::{Options, Problem};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let a1 = Mat::from_fn(40, 3, |i, j| (0.3 * (i * j) as f64).cos());
    let a2 =
        SparseRowMat::<usize, f64>::try_new_from_triplets(2, 3, &[Triplet::new(0, 0, 2.0), Triplet::new(1, 2, 3.0)])?;
    // Data that x = (1, 2, 3) fits exactly.
    let known = faer::col![1.0, 2.0, 3.0];
    let b1: Vec<f64> = a1.row_iter().map(|row| (0..3).map(|j| row[j] * known[j]).sum()).collect();
    let b2 = [2.0, 9.0];

    let (a1, a2) = (Dense::new(a1.as_ref()), Sparse::from_csr(a2.as_ref())?);
    let solution = Problem::new(&a1, &b1).minus(&a2, &b2).solve(&Options::new())?;

    let x = Col::from_iter(solution.x().iter().copied());
    println!("x = {:?} by {}", solution.x(), solution.report().method);
    assert!((x - known).norm_max() < 1e-8);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
