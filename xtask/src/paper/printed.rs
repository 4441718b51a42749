//! The settings and results that Li and Meng print.

use ils_core::{Inner, Method};

/// One of the paper's two tables.
pub(super) struct Printed {
    /// The n of each of its four sizes.
    pub(super) unknowns: [usize; 4],
    /// The α of DS.
    pub(super) alpha: f64,
    /// CPU seconds, by method and then by size.
    pub(super) seconds: [[f64; 4]; 4],
}

/// The methods in the order of both tables, with the IT that both print at every size.
pub(super) const METHODS: [(Method, usize); 4] = [(Method::Sp, 1), (Method::Gsp, 1), (Method::Adi, 1), (Method::Ds, 2)];

/// The rows of A1 in the first example.
pub(super) const FIRST_ROWS: usize = 40_000;

pub(super) const FIRST: Printed = Printed {
    unknowns: [11_000, 12_000, 13_000, 14_000],
    alpha: 1.0,
    seconds: [
        [77.2813, 97.0156, 121.5625, 140.3125],
        [75.1406, 96.8594, 118.0938, 139.5781],
        [13.6094, 17.6406, 24.8438, 29.9375],
        [4.8125, 5.1563, 5.5469, 6.4531],
    ],
};

pub(super) const SECOND: Printed = Printed {
    unknowns: [512, 1024, 2048, 4096],
    alpha: 1e-4,
    seconds: [
        [0.1563, 0.3438, 1.1250, 7.5313],
        [0.1406, 0.2656, 0.9531, 7.2188],
        [0.2031, 0.3281, 2.1250, 13.6563],
        [0.0156, 0.1719, 0.6719, 4.0469],
    ],
};

/// The flags that run `method` as the paper does, given the α of DS.
pub(super) fn flags(method: Method, inner: Inner, ds_alpha: f64) -> String {
    let shifts = match method {
        Method::Ds => &format!("--alpha {ds_alpha:e}"),
        Method::Gsp => "--alpha 1e-6",
        Method::Adi => "--alpha 1e-6 --beta 1e15",
        _ => "",
    };
    format!("--method {method} {shifts} --inner {inner} --stop paper --tol 1e-8 --max-iter 10000")
}
