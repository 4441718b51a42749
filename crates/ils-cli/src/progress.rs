//! The progress line on a terminal.

use std::io::{IsTerminal, stderr};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use ils::Progress;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Work that ends sooner shows nothing.
const DELAY: Duration = Duration::from_millis(300);
const TICK: Duration = Duration::from_millis(100);

/// One line on standard error, erased when this is dropped. In a pipe or a file it does nothing.
pub(crate) struct Display(Option<Line>);

struct Line {
    bar: ProgressBar,
    /// Dropping it ends `ticker`.
    alive: Sender<()>,
    ticker: JoinHandle<()>,
}

impl Display {
    pub(crate) fn start(wanted: bool, activity: &'static str) -> Self {
        let display = Self((wanted && stderr().is_terminal()).then(Line::start).flatten());
        display.say(activity);
        display
    }

    pub(crate) fn is_on(&self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn say(&self, activity: &'static str) {
        if let Some(line) = &self.0 {
            line.bar.set_message(activity);
        }
    }

    pub(crate) fn show(&self, &Progress { phase, done, total, error_estimate, .. }: &Progress<'_>) {
        let Some(line) = &self.0 else { return };
        line.bar.set_message(match (error_estimate, total) {
            (Some(error), _) if error.is_finite() => format!("{phase}: step {done}, error estimate {error:.1e}"),
            (None, Some(total)) => format!("{phase}: {}%", 100 * done / total.max(1)),
            _ if done == 0 => phase.to_string(),
            _ => format!("{phase}: step {done}"),
        });
    }
}

impl Line {
    fn start() -> Option<Self> {
        let style = ProgressStyle::with_template("{spinner} {elapsed:>3} {wide_msg}").ok()?.tick_chars("|/-\\ ");
        let bar = ProgressBar::hidden().with_style(style);
        let ticking = bar.clone();
        let (alive, ended) = mpsc::channel();
        let tick = move || {
            let runs_after = |wait| ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
            if runs_after(DELAY) {
                ticking.set_draw_target(ProgressDrawTarget::stderr());
                while runs_after(TICK) {
                    ticking.tick();
                }
            }
        };
        Some(Self { bar, alive, ticker: thread::Builder::new().spawn(tick).ok()? })
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some(Line { bar, alive, ticker }) = self.0.take() {
            drop(alive);
            if ticker.join().is_ok() {
                bar.finish_and_clear();
            }
        }
    }
}
