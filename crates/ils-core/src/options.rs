//! How to solve: the method, its parameters, and when to stop.

use std::fmt;
use std::ops::ControlFlow;
use std::str::FromStr;

use crate::method::Family;
use crate::progress::Callback;
use crate::technique::Technique;
use crate::thresholds::Thresholds;
use crate::{Dependent, Error, Inner, Method, Progress, SpdFactor, StandardErrors};

pub(crate) const DEFAULT_MAX_ITER: usize = 10_000;
const MOST_THREADS: usize = 1024;

/// When an iteration has done enough.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// The estimate of ‖x − x*‖/‖x*‖ is at most `tol`. Only this rule says how accurate x is.
    /// The true error may be up to 10 times the estimate.
    #[default]
    Error,
    /// ‖c − Hx‖/‖c‖ is below `tol`.
    Residual,
    /// ‖c − Hx‖²/‖c‖² is below `tol`, as in Li and Meng. At 1e-8 this can leave x some percent off.
    Paper,
}

impl Stop {
    /// Every rule.
    pub const ALL: &[Self] = &[Self::Error, Self::Residual, Self::Paper];

    /// The name that [`str::parse`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Residual => "residual",
            Self::Paper => "paper",
        }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Stop {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name(Self::ALL, Self::name, name)
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name(Self::ALL, Self::name, name)
    }
}

impl FromStr for Dependent {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name(Self::ALL, Self::name, name)
    }
}

impl FromStr for Inner {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name(Self::ALL, Self::name, name)
    }
}

impl FromStr for StandardErrors {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name(Self::ALL, Self::name, name)
    }
}

fn by_name<T: Copy>(all: &[T], name_of: fn(T) -> &'static str, name: &str) -> Result<T, Error> {
    let unknown = || Error::UnknownName { name: name.to_owned(), known: all.iter().copied().map(name_of).collect() };
    all.iter().copied().find(|&value| name_of(value) == name).ok_or_else(unknown)
}

/// How to solve a problem. The defaults suit most.
///
/// ```
/// use ils_core::{Method, Options, Stop};
///
/// let as_in_the_paper = Options::new().method(Method::Ds).alpha(1.0).stop(Stop::Paper);
/// ```
#[derive(Clone, Copy)]
#[must_use]
pub struct Options<'a> {
    pub(crate) method: Method,
    pub(crate) alpha: Option<f64>,
    pub(crate) beta: Option<f64>,
    pub(crate) inner: Inner,
    pub(crate) stop: Stop,
    pub(crate) tol: f64,
    pub(crate) max_iter: Option<usize>,
    pub(crate) threads: Option<usize>,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) mixed_precision: bool,
    pub(crate) native: bool,
    pub(crate) estimate_rho: bool,
    pub(crate) history: bool,
    pub(crate) start: Option<&'a [f64]>,
    pub(crate) previous: Option<&'a [f64]>,
    pub(crate) factor: Option<&'a dyn SpdFactor>,
    pub(crate) callback: Option<Callback<'a>>,
    pub(crate) thresholds: Thresholds,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> Options<'a> {
    /// [`Method::Auto`] to an estimated relative error of 1e-8, on all cores.
    pub fn new() -> Self {
        Self {
            method: Method::Auto,
            alpha: None,
            beta: None,
            inner: Inner::Auto,
            stop: Stop::Error,
            tol: 1e-8,
            max_iter: None,
            threads: None,
            memory_limit: None,
            mixed_precision: true,
            native: false,
            estimate_rho: false,
            history: false,
            start: None,
            previous: None,
            factor: None,
            callback: None,
            thresholds: Thresholds::USUAL,
        }
    }

    /// The method.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The shift α > 0 of DS, GSP and ADI, in the units of AᵀA. Other methods refuse it.
    ///
    /// A smaller α converges faster, so the default is about 1e-14 times the smallest squared
    /// column norm.
    pub fn alpha(self, alpha: f64) -> Self {
        Self { alpha: Some(alpha), ..self }
    }

    /// The shift β > α of ADI's second half step. Other methods refuse it.
    ///
    /// The default is about 1e12 times the largest squared column norm, or times α if that is larger.
    pub fn beta(self, beta: f64) -> Self {
        Self { beta: Some(beta), ..self }
    }

    /// How DS, SP, GSP and ADI solve with P. Other methods refuse any but [`Inner::Auto`].
    pub fn inner(self, inner: Inner) -> Self {
        Self { inner, ..self }
    }

    /// The stopping rule.
    pub fn stop(self, stop: Stop) -> Self {
        Self { stop, ..self }
    }

    /// The tolerance of the stopping rule, between 0 and 1. Errors below 1e-15 cannot be promised.
    pub fn tol(self, tol: f64) -> Self {
        Self { tol, ..self }
    }

    /// The most updates of x.
    ///
    /// Without this the limit is 10,000, and a run that is far too slow for it gives up early.
    pub fn max_iter(self, max_iter: usize) -> Self {
        Self { max_iter: Some(max_iter), ..self }
    }

    /// How many threads to use. The default is one per core. The same input and thread count
    /// give the same bits.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// The most bytes that a factor or the work space may take, beyond the caller's own data.
    ///
    /// `auto` plans within it, and other methods refuse at once if they need more.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Whether large dense problems may use a factor in single precision or a copy of A in 16 bits, as
    /// they do by default. The accuracy of the answer is the same either way, but iterates differ slightly.
    pub fn mixed_precision(self, allowed: bool) -> Self {
        Self { mixed_precision: allowed, ..self }
    }

    /// Whether to reach A through [`LinOp`](crate::LinOp) and [`SpdFactor`] alone: the backend's own products
    /// and its own Cholesky factor, with none of the solver's passes over the entries.
    ///
    /// It is slower, and has no extra precision. It serves to compare backends, and to check the default
    /// path by an independent one. The direct methods refuse it.
    pub fn native(self, native: bool) -> Self {
        Self { native, ..self }
    }

    /// Whether a direct method should also estimate ρ, which costs up to 100 more passes over A.
    /// The splittings and `pcg` report ρ regardless.
    pub fn estimate_rho(self, wanted: bool) -> Self {
        Self { estimate_rho: wanted, ..self }
    }

    /// Whether to fill [`Report::history`](crate::Report::history).
    pub fn history(self, wanted: bool) -> Self {
        Self { history: wanted, ..self }
    }

    /// The first iterate, laid out like [`Solution::x`](crate::Solution::x). The default is zero.
    pub fn start(self, x: &'a [f64]) -> Self {
        Self { start: Some(x), ..self }
    }

    /// The iterate before the first, for the two-step methods DS and `ds-accel`. The default is
    /// the first iterate again. Other methods refuse it.
    pub fn previous(self, x: &'a [f64]) -> Self {
        Self { previous: Some(x), ..self }
    }

    /// A factor of your own, used in place of the one that the method would compute.
    ///
    /// It stands for A1ᵀA1 + αI in DS, GSP and ADI, and for A1ᵀA1 in SP and `ds-accel`. For `pcg`
    /// and `auto`, any positive definite matrix will do. Other methods refuse it. A poor one slows the
    /// iteration or makes it fail, but cannot make it return a wrong answer.
    pub fn preconditioner(self, factor: &'a dyn SpdFactor) -> Self {
        Self { factor: Some(factor), ..self }
    }

    /// A function called on the caller's thread after each iteration and during long set-up.
    ///
    /// If it breaks, the solve ends with [`Shortfall::Stopped`](crate::Shortfall::Stopped).
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::time::{Duration, Instant};
    /// use ils_core::{Options, Progress};
    ///
    /// let deadline = Instant::now() + Duration::from_secs(60);
    /// let watch = |_: &Progress| {
    ///     if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// };
    /// let options = Options::new().callback(&watch);
    /// ```
    pub fn callback(self, callback: &'a dyn Fn(&Progress<'_>) -> ControlFlow<()>) -> Self {
        Self { callback: Some(callback), ..self }
    }

    /// Makes a small problem take the paths of a large one. It is for this workspace's tests, and not stable.
    #[doc(hidden)]
    pub fn as_if_large(self) -> Self {
        Self { thresholds: Thresholds { turned_off: self.thresholds.turned_off, ..Thresholds::LOWERED }, ..self }
    }

    /// Turns off one route of `auto` or one stand-in for A, to measure what it earns. It is not stable.
    ///
    /// # Errors
    /// If no technique has that name. The error lists those there are.
    #[doc(hidden)]
    pub fn without(self, name: &str) -> Result<Self, Error> {
        let (technique, _) = by_name(Technique::NAMES, |(_, name)| name, name)?;
        let turned_off = self.thresholds.turned_off | technique.bit();
        Ok(Self { thresholds: Thresholds { turned_off, ..self.thresholds }, ..self })
    }

    /// Checks the options, as every solve does first. Call it to refuse them before reading data.
    ///
    /// # Errors
    /// For the first option that is out of range, or that the method has no use for.
    pub fn validate(&self) -> Result<(), Error> {
        if !(self.tol > 0.0 && self.tol < 1.0) {
            return Err(Error::parameter("tol", self.tol, "between 0 and 1"));
        }
        for (name, value) in [("alpha", self.alpha), ("beta", self.beta)] {
            if let Some(value) = value.filter(|value| !(*value > 0.0 && value.is_finite())) {
                return Err(Error::parameter(name, value, "positive and finite"));
            }
        }
        let method = self.method;
        if let Some(alpha) = self.alpha.filter(|_| !method.takes_alpha()) {
            let requirement = format!(
                "left out with method {method}: it is the shift of ds, gsp and adi, and a penalty is set by `ridge`"
            );
            return Err(Error::parameter("alpha", alpha, requirement));
        }
        if let Some(beta) = self.beta.filter(|_| method != Method::Adi) {
            return Err(Error::parameter("beta", beta, format!("left out with method {method}: only adi has it")));
        }
        if self.factor.is_some() && matches!(method.family(), Family::Plain | Family::Direct) {
            return Err(Error::InvalidProblem { cause: "cg and the direct methods take no preconditioner; use pcg" });
        }
        if self.inner != Inner::Auto && !method.takes_inner() {
            return Err(Error::InvalidProblem { cause: "only ds, sp, gsp and adi take `inner`" });
        }
        if self.inner == Inner::Cg && self.factor.is_some() {
            return Err(Error::InvalidProblem { cause: "inner cg replaces the factor, so it takes no preconditioner" });
        }
        if self.native && method.family() == Family::Direct {
            let needs = "the entries of A, which the native path does not read; use pcg, or leave out `native`";
            return Err(Error::Unsupported { method, needs });
        }
        if self.previous.is_some() && !matches!(method, Method::Ds | Method::DsAccel) {
            return Err(Error::InvalidProblem { cause: "only ds and ds-accel take the iterate before the first" });
        }
        if let (Some(alpha), Some(beta)) = (self.alpha, self.beta)
            && beta <= alpha
        {
            return Err(Error::parameter("beta", beta, format!("greater than alpha ({alpha:?})")));
        }
        match self.threads {
            Some(threads) if !(1..=MOST_THREADS).contains(&threads) => {
                Err(Error::parameter("threads", threads as f64, format!("from 1 to {MOST_THREADS}")))
            }
            _ => Ok(()),
        }
    }
}

impl fmt::Debug for Options<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("method", &self.method)
            .field("alpha", &self.alpha)
            .field("beta", &self.beta)
            .field("stop", &self.stop)
            .field("tol", &self.tol)
            .field("max_iter", &self.max_iter)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}
