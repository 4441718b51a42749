//! A fit to some columns of an ndarray table, without a copy. It needs OpenBLAS.
//!
//! `cargo run -p ils-solver --example with_ndarray --features ndarray`

use ils::ndarray::Dense;
use ils::{Options, Problem};
use ndarray::{Array1, Array2, array, s};

fn main() -> Result<(), ils::Error> {
    let table = Array2::from_shape_fn((50, 6), |(i, j)| (0.15 * (i * j) as f64).cos());
    let a = table.slice(s![.., ..;2]);
    let known = array![1.0, 2.0, 3.0];
    let b = a.dot(&known).to_vec();

    let solution = Problem::new(&Dense::new(a), &b).positive_rows(40).solve(&Options::new())?;

    let x = Array1::from(solution.into_x());
    println!("x = {x}");
    assert!((x - known).iter().all(|error| error.abs() < 1e-8));
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
