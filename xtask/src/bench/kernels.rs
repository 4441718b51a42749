//! How near the two kernels that matter come to what the machine can do.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Context, Result};

use super::cases::Instance;
use crate::peers::Peers;
use crate::process::{median, typical};
use crate::program::Program;
use crate::table::{Table, rounded};

const WORDS_PER_LINE: usize = 8;

/// Adds to `table` the rows for `instance`, which is the paper's first example.
pub(super) fn measure(
    program: &Program,
    peers: &Peers<'_>,
    threads: usize,
    instance: &Instance,
    table: &mut Table,
) -> Result<()> {
    let (input, bytes) = (&instance.input, instance.dense_bytes.context("the kernels need a dense problem")?);
    let n = instance.unknowns as f64;
    let gram_operations = bytes / 8.0 * n;
    let openblas = gram_operations / typical(|| peers.gram_seconds(input), |&seconds| seconds)?;

    for order in ["row-major", "column-major"] {
        if order == "column-major" {
            input.make_column_major()?;
        }
        let run = |flags: &str| {
            typical(|| program.run(input, &format!("{flags} --threads {threads}"))?.solved(), |run| run.wall)
        };
        // On a shared host the bandwidth drifts, so it is read on both sides of the run.
        let a = input.dense_matrix()?;
        let before = read_bandwidth(a.values(), threads);
        // To the end: under an iteration limit the probe goes on alone, in passes that are not counted.
        let cg = run("--method cg --no-mixed-precision")?;
        let bandwidth = before.max(read_bandwidth(a.values(), threads));
        let mut rows =
            vec![("CG iteration".to_owned(), "GB/s", bytes * cg.iterations as f64 / cg.seconds.iterate, bandwidth)];
        for flags in ["--method cholesky --no-mixed-precision", "--method cholesky"] {
            let factored = run(flags)?;
            let name = format!("Gram matrix and Cholesky in {}", if factored.mixed_precision { "f32" } else { "f64" });
            rows.push((name, "GFLOP/s", (gram_operations + n.powi(3) / 3.0) / factored.seconds.setup, openblas));
        }
        for (kernel, unit, rate, ceiling) in rows {
            let [ours, theirs] = [rate, ceiling].map(|rate| format!("{} {unit}", rounded(rate / 1e9)));
            let share = format!("{:.0}%", 100.0 * rate / ceiling);
            table.push(vec![instance.name.clone(), kernel, order.to_owned(), ours, theirs, share]);
        }
    }
    Ok(())
}

/// The most bytes per second that `threads` threads read from `words`, which are the mapped
/// file that the program reads.
///
/// The loop touches one word of each cache line, so that it outruns the memory.
/// One stream per thread does not always keep the memory busy, so several counts are tried.
fn read_bandwidth(words: &[f64], threads: usize) -> f64 {
    let seconds = |read: fn(&[f64]) -> u64| {
        let start = Instant::now();
        std::thread::scope(|scope| {
            for share in words.chunks(words.len().div_ceil(threads)) {
                scope.spawn(move || black_box(read(black_box(share))));
            }
        });
        start.elapsed().as_secs_f64()
    };
    let loops: [fn(&[f64]) -> u64; 3] = [touch::<1>, touch::<2>, touch::<4>];
    let times = loops.map(|read| median([read; 9].map(seconds).into()));
    size_of_val(words) as f64 / times.into_iter().fold(f64::INFINITY, f64::min)
}

/// Written without iterators: the dev profile leaves them as calls, which halves the rate.
fn touch<const STREAMS: usize>(words: &[f64]) -> u64 {
    let (length, mut line, mut sum) = (words.len() / STREAMS, 0, 0);
    while line < length {
        let mut stream = 0;
        while stream < STREAMS {
            let word = &words[stream * length + line];
            // The processor's own prefetching stops at the end of a page.
            #[cfg(target_arch = "x86_64")]
            // SAFETY: a prefetch is a hint, valid for any address.
            unsafe {
                use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
                _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(word).wrapping_add(512).cast());
            }
            sum ^= word.to_bits();
            stream += 1;
        }
        line += WORDS_PER_LINE;
    }
    sum
}
