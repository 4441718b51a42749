//! Loops over memory, apart from the algorithms that use them.

pub(crate) mod double_double;
pub(crate) mod matvec;
pub(crate) mod memory;
pub(crate) mod pool;
pub(crate) mod random;
