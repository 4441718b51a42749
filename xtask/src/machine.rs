//! What this machine has.

use std::process::Command;

pub(crate) const BACKENDS: [&str; 4] = ["faer", "nalgebra", "ndarray", "sprs"];

pub(crate) const HOW_TO_GET_OPENBLAS: &str =
    "ndarray needs OpenBLAS and pkg-config (on Debian: apt-get install libopenblas-dev pkg-config)";

/// The backends that can be linked here.
pub(crate) fn backends() -> Vec<&'static str> {
    let openblas = Command::new("pkg-config").args(["--exists", "openblas"]).status().is_ok_and(|end| end.success());
    BACKENDS.into_iter().filter(|&name| name != "ndarray" || openblas).collect()
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The hardware, in words to put beside a timing.
pub(crate) fn describe() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find(|line| line.starts_with("model name")).and_then(|line| line.split_once(": "));
    let simd = [(" avx512f", ", AVX-512"), (" avx2", ", AVX2"), (" asimd", ", NEON")];
    let simd = simd.iter().find(|(flag, _)| info.contains(flag)).map_or("", |(_, name)| name);
    format!("{} ({} cores{simd})", model.map_or(std::env::consts::ARCH, |(_, name)| name), cores())
}
