//! Runs other programs, and measures them.

use std::io::{self, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

/// A run that takes this many seconds is steady enough to need no repeat.
const STEADY_SECONDS: f64 = 3.0;

/// A process that has ended.
pub(crate) struct Measured {
    pub(crate) status: ExitStatus,
    pub(crate) stdout: String,
    pub(crate) seconds: f64,
    /// The seconds of all its threads on a processor, or `seconds` where the system does not tell them.
    pub(crate) processor: f64,
    /// The peak resident size, mapped files included, where the system tells it.
    pub(crate) peak_bytes: Option<f64>,
}

#[derive(Clone, Copy)]
struct Usage {
    processor: f64,
    peak_bytes: f64,
}

pub(crate) fn describe(command: &Command) -> String {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ")
}

/// Shows `command`, and runs it with its output on standard error. It must succeed.
pub(crate) fn run(command: &mut Command) -> Result<()> {
    let line = describe(command);
    eprintln!("$ {line}");
    let status = command.stdout(io::stderr()).status().with_context(|| format!("cannot start `{line}`"))?;
    ensure!(status.success(), "`{line}` ended with {status}");
    Ok(())
}

/// The standard output of `command`, which must succeed.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    Ok(measure_success(command)?.stdout)
}

pub(crate) fn measure_success(command: &mut Command) -> Result<Measured> {
    let measured = measure(command, None)?;
    ensure!(measured.status.success(), "`{}` ended with {}", describe(command), measured.status);
    Ok(measured)
}

/// Runs `command` to its end, however it ends. It is killed after `limit` seconds.
pub(crate) fn measure(command: &mut Command, limit: Option<f64>) -> Result<Measured> {
    // Linux counts the parent's peak size as a child's unless the child is made by a true fork,
    // which any hook forces.
    #[cfg(target_os = "linux")]
    // SAFETY: the hook does nothing.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(command, || Ok(()));
    }
    // The child still starts with the parent's present size, which includes what the allocator has not given back.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only releases memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
    let start = Instant::now();
    let spawned = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
    let mut child = spawned.with_context(|| format!("cannot start `{}`", describe(command)))?;
    let stdout = read_output(&mut child, limit)?;
    let (status, usage) = wait(child)?;
    let seconds = start.elapsed().as_secs_f64();
    Ok(Measured {
        status,
        stdout: String::from_utf8_lossy(&stdout).into_owned(),
        seconds,
        processor: usage.map_or(seconds, |usage| usage.processor),
        peak_bytes: usage.map(|usage| usage.peak_bytes),
    })
}

fn read_output(child: &mut Child, limit: Option<f64>) -> io::Result<Vec<u8>> {
    let (mut pipe, mut output) = (child.stdout.take().expect("the output is piped"), Vec::new());
    std::thread::scope(|scope| {
        // Dropping the sender releases the watchdog.
        let (_reading, ended) = mpsc::channel::<()>();
        if let Some(limit) = limit {
            scope.spawn(move || {
                if ended.recv_timeout(Duration::from_secs_f64(limit)) == Err(RecvTimeoutError::Timeout) {
                    // It fails only if the child has just ended.
                    let _ = child.kill();
                }
            });
        }
        pipe.read_to_end(&mut output)
    })?;
    Ok(output)
}

#[cfg(unix)]
fn wait(child: Child) -> io::Result<(ExitStatus, Option<Usage>)> {
    let mut status = 0;
    // SAFETY: `rusage` is all integers.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to live locals, and nothing else waits for this child.
    if unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        return Err(io::Error::last_os_error());
    }
    let unit = if cfg!(target_os = "macos") { 1.0 } else { 1024.0 };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + 1e-6 * time.tv_usec as f64;
    let processor = seconds(usage.ru_utime) + seconds(usage.ru_stime);
    let usage = Usage { processor, peak_bytes: usage.ru_maxrss as f64 * unit };
    Ok((std::os::unix::process::ExitStatusExt::from_raw(status), Some(usage)))
}

#[cfg(not(unix))]
fn wait(mut child: Child) -> io::Result<(ExitStatus, Option<Usage>)> {
    Ok((child.wait()?, None))
}

/// The median by `seconds` of three runs, or the first if that one is slow.
pub(crate) fn typical<T>(mut run: impl FnMut() -> Result<T>, seconds: impl Fn(&T) -> f64) -> Result<T> {
    let first = run()?;
    if seconds(&first) >= STEADY_SECONDS {
        return Ok(first);
    }
    let mut runs = [first, run()?, run()?];
    runs.sort_by(|a, b| seconds(a).total_cmp(&seconds(b)));
    let [_, median, _] = runs;
    Ok(median)
}

pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_child_has_its_own_status_and_peak() {
        drop(std::hint::black_box(vec![1_u8; 200_000_000]));
        let child = measure(Command::new("sh").args(["-c", "echo hello; exit 3"]), None).unwrap();
        assert_eq!((child.status.code(), child.stdout.as_str()), (Some(3), "hello\n"));
        assert!((1e5..2e8).contains(&child.peak_bytes.unwrap()), "{:?}", child.peak_bytes);
    }

    #[test]
    fn a_child_is_killed_only_if_it_outlasts_its_limit() {
        assert_eq!(measure(Command::new("sleep").arg("600"), Some(0.01)).unwrap().status.code(), None);
        assert!(measure(&mut Command::new("true"), Some(600.0)).unwrap().status.success());
    }
}
