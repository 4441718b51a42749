//! From a sample of random null vectors to unknowns whose pins would close them.

use super::filter::NULL_SUPPORT;
use crate::kernels::components::Components;
use crate::kernels::pool::Pool;
use crate::rows::{Data, Part};

/// The norm of a random null vector that is more than noise.
const SAMPLE_RANK: f64 = 1e-3;
/// A sample shows the whole null space if it has this many vectors more than its rank.
const SPARE_SAMPLES: usize = 2;

/// Which unknown to take among those whose entries in the null vectors are at least this share of the largest.
#[derive(Clone, Copy)]
pub(super) enum Preference {
    Last(f64),
    /// That of the lightest column, which has the most weight in the caller's norm.
    Lightest(f64),
}

/// The unknowns to pin, and whether the `sample` was large enough to show the whole null space.
pub(super) fn select(data: &Data<'_>, sample: &[f64], preference: Preference) -> (Vec<usize>, bool) {
    let n = data.n;
    let count = sample.len() / data.n;
    let mut pins = Vec::new();
    let mut is_complete = true;
    for part in parts(data, sample) {
        let vectors = sample.chunks(n).map(|v| part.iter().map(|&j| v[j]).collect());
        let basis = orthonormal(data.pool, vectors.collect());
        is_complete &= basis.len() + SPARE_SAMPLES <= count || basis.len() == part.len();
        pins.extend(choose(data, &part, basis, preference));
    }
    (pins, is_complete)
}

/// The unknowns that the null vectors move, in groups that share no row. A null vector's entries in one
/// group are a null vector by themselves, so one small sample serves any number of groups.
fn parts(data: &Data<'_>, sample: &[f64]) -> Vec<Vec<usize>> {
    let moves: Vec<bool> =
        (0..data.n).map(|j| sample[j..].iter().step_by(data.n).any(|v| v.abs() > NULL_SUPPORT)).collect();
    let mut support: Vec<usize> = (0..data.n).filter(|&j| moves[j]).collect();
    if !data.sparse || support.is_empty() {
        return vec![support];
    }
    let mut groups = Components::new(data.n);
    let mut moved = Vec::new();
    for block in &data.blocks {
        for i in block.terms.rows_in(Part::Both) {
            data.unscaled_reader(block).visit_row(i, |j, value| moved.extend((moves[j] && value != 0.0).then_some(j)));
            groups.join(moved.drain(..));
        }
    }
    let roots: Vec<usize> = (0..data.n).map(|j| groups.of(j)).collect();
    support.sort_by_key(|&j| roots[j]);
    support.chunk_by(|&a, &b| roots[a] == roots[b]).map(<[usize]>::to_vec).collect()
}

/// A basis of what is more than noise in `vectors`, by Gram-Schmidt on the longest first.
fn orthonormal(pool: &Pool, mut vectors: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let mut basis = Vec::new();
    loop {
        let longest = vectors.iter().map(|v| pool.norm(v)).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((at, norm)) = longest.filter(|&(_, norm)| norm > SAMPLE_RANK) else {
            return basis;
        };
        let mut unit = vectors.swap_remove(at);
        pool.scale(1.0 / norm, &mut unit);
        for v in &mut vectors {
            let overlap = pool.dot(v, &unit);
            pool.mix(1.0, v, -overlap, &unit);
        }
        basis.push(unit);
    }
}

/// One unknown of `part` for each vector of `basis`. After each, only the vectors that are zero there remain.
fn choose(data: &Data<'_>, part: &[usize], mut basis: Vec<Vec<f64>>, preference: Preference) -> Vec<usize> {
    let pool = data.pool;
    let mut chosen = Vec::new();
    for _ in 0..basis.len() {
        let mut squares = vec![0.0; part.len()];
        for v in &basis {
            pool.sweep([&mut squares], [v], |[sum], [entry]| ([sum + entry * entry], []));
        }
        let allowed = || (0..part.len()).filter(|&at| part[at] >= data.first_column);
        let (Preference::Last(share) | Preference::Lightest(share)) = preference;
        let least = (share * share * allowed().fold(0.0, |most, at| squares[at].max(most))).max(NULL_SUPPORT.powi(2));
        let mut candidates = allowed().rev().filter(|&at| squares[at] >= least);
        let scale = |at: usize| data.scaling.scales[part[at]];
        let pick = match preference {
            Preference::Last(_) => candidates.next(),
            Preference::Lightest(_) => candidates.min_by(|&a, &b| scale(a).total_cmp(&scale(b))),
        };
        let Some(at) = pick else { break };
        let (shares, mut through): (Vec<f64>, _) =
            (basis.iter().map(|v| v[at] / squares[at].sqrt()).collect(), vec![0.0; part.len()]);
        basis.iter().zip(&shares).for_each(|(v, &share)| pool.mix(1.0, &mut through, share, v));
        basis.iter_mut().zip(&shares).for_each(|(v, &share)| pool.mix(1.0, v, -share, &through));
        chosen.push(part[at]);
    }
    chosen
}
