//! Seeded regressions with the structure of real ones, and every feature that changes their errors.

use ils_core::{Dependent, StandardErrors};

use crate::fixture::Draws;

#[derive(Clone, Copy, Debug)]
pub(super) enum Design {
    Table,
    /// A few measured columns beside the dummies of one category, or of two.
    Panel,
    Crossed,
    /// A row for each point, and heavy rows for their differences.
    Smoother,
    Timestamps,
    NearlyDependent,
    /// Under one entry a row.
    NearlyEmpty,
    /// Differences along a chain, and one row with every entry.
    ChainAndTotal,
    /// Fewer rows than unknowns, with a ridge term.
    Wide,
}

#[derive(Clone, Debug)]
pub(super) struct Case {
    pub(super) design: Design,
    /// Without the intercept's column.
    pub(super) a: Vec<Vec<f64>>,
    pub(super) b: Vec<f64>,
    pub(super) intercept: bool,
    pub(super) weights: Vec<f64>,
    pub(super) ridge: f64,
    /// The rows that A2 repeats.
    pub(super) taken_back: Vec<usize>,
    pub(super) constraints: Vec<(Vec<f64>, f64)>,
    pub(super) dependent: Dependent,
    pub(super) labels: Vec<usize>,
    pub(super) kind: Option<StandardErrors>,
    pub(super) errors_for: Option<Vec<usize>>,
    pub(super) residuals: bool,
    pub(super) tol: f64,
}

impl Draws {
    fn below(&mut self, end: usize) -> usize {
        (self.unit() * end as f64) as usize
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.unit() < probability
    }

    /// A multiple of 1/16 in [−8, 8), so that sums of a few are exact.
    fn coarse(&mut self) -> f64 {
        self.below(256) as f64 / 16.0 - 8.0
    }
}

fn dummies(level: usize, levels: usize) -> impl Iterator<Item = f64> {
    (0..levels).map(move |j| f64::from(j == level))
}

fn shifted(stencil: &[f64], start: usize, n: usize) -> Vec<f64> {
    (0..n).map(|j| j.checked_sub(start).and_then(|at| stencil.get(at)).copied().unwrap_or(0.0)).collect()
}

impl Design {
    const ALL: [Self; 9] = [
        Self::Table,
        Self::Panel,
        Self::Crossed,
        Self::Smoother,
        Self::Timestamps,
        Self::NearlyDependent,
        Self::NearlyEmpty,
        Self::ChainAndTotal,
        Self::Wide,
    ];

    fn rows(self, draws: &mut Draws) -> Vec<Vec<f64>> {
        let (m, few, many) = (20 + draws.below(50), 1 + draws.below(4), 6 + draws.below(14));
        let size = draws.pick(&[1.0, 1e2, 1e4, 1e6]);
        let is_balanced = draws.chance(0.5);
        let measured = |draws: &mut Draws| (0..few).map(|_| draws.coarse()).collect::<Vec<_>>();
        match self {
            Self::Table => (0..m).map(|_| draws.vector(few)).collect(),
            Self::Panel if is_balanced => {
                // The first column sums to exactly zero in each group.
                let row = |i: usize| [(i / many % 2) as f64 - 0.5].into_iter().chain(dummies(i % many, many)).collect();
                (0..4 * many).map(row).collect()
            }
            Self::Panel => {
                let level = |i: usize, draws: &mut Draws| if i < many { i } else { draws.below(many) };
                (0..m + many)
                    .map(|i| measured(draws).into_iter().chain(dummies(level(i, draws), many)).collect())
                    .collect()
            }
            Self::Crossed => {
                let row = |i: usize| dummies(i % many, many).chain(dummies(draws.below(few + 2), few + 1)).collect();
                (0..m + many).map(row).collect()
            }
            Self::Smoother => {
                let stencil = draws.pick(&[&[1.0, -1.0][..], &[1.0, -2.0, 1.0], &[1.0, -3.0, 3.0, -1.0]]);
                let stencil: Vec<f64> = stencil.iter().map(|entry| entry * size).collect();
                let points = (0..many).map(|j| shifted(&[1.0], j, many));
                points.chain((0..=many - stencil.len()).map(|j| shifted(&stencil, j, many))).collect()
            }
            Self::Timestamps => {
                let row = |i: usize| [1.7e3 * size + (60 * i) as f64].into_iter().chain(measured(draws)).collect();
                (0..m).map(row).collect()
            }
            Self::NearlyDependent => {
                let row = |row: Vec<f64>, own: f64| [vec![row[0] * size * 64.0 + own], row].concat();
                (0..m).map(|_| row(measured(draws), draws.coarse())).collect()
            }
            Self::NearlyEmpty => {
                let row =
                    |i: usize| shifted(&[draws.unit() + 0.5], if i < 2 * few { i / 2 } else { draws.below(40) }, few);
                (0..m).map(row).collect()
            }
            Self::ChainAndTotal => {
                let links = (0..3 * many).map(|i| shifted(&[1.0, -1.0], i % (many - 1), many));
                links.chain([vec![1.0; many], draws.vector(many)]).collect()
            }
            Self::Wide => (0..2 + few).map(|_| draws.vector(many + 2)).collect(),
        }
    }

    fn columns_sum_to_one(self) -> bool {
        matches!(self, Self::Panel | Self::Crossed)
    }
}

impl Case {
    pub(super) fn draw(seed: u64) -> Self {
        let draws = &mut Draws(seed);
        let design = draws.pick(&Design::ALL);
        let a = design.rows(draws);
        let (m, is_wide) = (a.len(), matches!(design, Design::Wide));
        let (slopes, noise) = (draws.vector(a[0].len()), draws.pick(&[1.0, 1.0, 1e-3, 1e-7]));
        let signal = |row: &Vec<f64>| row.iter().zip(&slopes).map(|(a, x)| a * x).sum::<f64>();
        let b = a.iter().map(|row| signal(row) + noise * (draws.unit() - 0.5) * (1.0 + 3.0 * draws.unit())).collect();
        let kind = (!is_wide && draws.chance(0.85)).then(|| draws.pick(StandardErrors::ALL));
        let clusters = 2 + draws.below(10);
        let mut case = Self {
            design,
            a,
            b,
            intercept: draws.chance(0.5),
            weights: vec![1.0; m],
            ridge: if is_wide || draws.chance(0.2) { draws.pick(&[1e-6, 0.1, 30.0]) } else { 0.0 },
            taken_back: Vec::new(),
            constraints: Vec::new(),
            dependent: Dependent::Refuse,
            labels: (0..m).map(|i| usize::MAX - 7 * if i < 2 { i } else { draws.below(clusters) }).collect(),
            kind,
            errors_for: None,
            residuals: kind.is_none() || draws.chance(0.7),
            tol: draws.pick(&[1e-8, 1e-8, 1e-8, 1e-4, 1e-11]),
        };
        case.weigh(draws);
        case.restrict(draws);
        if kind.is_some() && draws.chance(0.25) {
            case.errors_for = Some(vec![case.unknowns() - 1, draws.below(case.unknowns())]);
        }
        case
    }

    fn weigh(&mut self, draws: &mut Draws) {
        let m = self.b.len();
        if draws.chance(0.5) {
            let decades = draws.pick(&[1.0, 6.0]);
            self.weights.fill_with(|| 10f64.powf(decades * (draws.unit() - 0.5)));
        }
        if draws.chance(0.25) && self.kind != Some(StandardErrors::Classical) {
            let least = self.weights.iter().copied().fold(1.0, f64::min);
            (0..3).for_each(|_| self.weights[draws.below(m)] = -0.2 * least);
        }
        if draws.chance(0.2) {
            self.weights[draws.below(m)] = 0.0;
        }
        if draws.chance(0.2) {
            self.taken_back = vec![draws.below(m / 2), m - 1];
            self.taken_back.iter().for_each(|&i| self.weights[i] = draws.pick(&[1.0, 1.0, 2.5]));
        }
    }

    fn restrict(&mut self, draws: &mut Draws) {
        let is_singular = self.intercept && self.design.columns_sum_to_one() && self.ridge == 0.0;
        if draws.chance(0.15) && !matches!(self.design, Design::Table | Design::NearlyEmpty | Design::Wide) {
            self.a.iter_mut().for_each(|row| row.push(2.0 * row[0]));
            self.dependent = if self.kind.is_none() { Dependent::MinNorm } else { Dependent::Drop };
        }
        let n = self.unknowns();
        if is_singular && draws.chance(0.5) {
            self.dependent = Dependent::Drop;
        } else if is_singular || (n > 2 && draws.chance(0.25)) {
            self.constraints.push(((0..n).map(|j| f64::from(j > 0)).collect(), draws.coarse()));
            if draws.chance(0.5) {
                let entries = draws.pick(&[&[3.0][..], &[1.0, -1.0]]);
                self.constraints.push((shifted(entries, n - 2, n), draws.coarse()));
            }
        }
    }

    pub(super) fn label(&self) -> String {
        let Self { design, kind, intercept, ridge, dependent, residuals, tol, .. } = self;
        let (m, n, constraints) = (self.b.len(), self.unknowns(), self.constraints.len());
        let is_signed = self.weights.iter().any(|&weight| weight < 0.0);
        format!(
            "{design:?} {m}x{n}, {kind:?}, residuals {residuals}, tol {tol:e}, intercept {intercept}, signed {is_signed}, \
             ridge {ridge}, {dependent:?}, {constraints} constraints"
        )
    }

    pub(super) fn unknowns(&self) -> usize {
        self.a[0].len() + usize::from(self.intercept)
    }

    pub(super) fn whole_row(&self, i: usize) -> Vec<f64> {
        self.intercept.then_some(1.0).into_iter().chain(self.a[i].iter().copied()).collect()
    }

    pub(super) fn net_weight(&self, i: usize) -> f64 {
        self.weights[i] - f64::from(self.taken_back.contains(&i))
    }

    pub(super) fn counted_rows(&self) -> Vec<usize> {
        (0..self.b.len()).filter(|&i| self.net_weight(i) != 0.0).collect()
    }

    /// The rows of each cluster. For the other kinds, each row is one.
    pub(super) fn groups(&self) -> Vec<Vec<usize>> {
        let label = |i: usize| if self.kind == Some(StandardErrors::Cluster) { self.labels[i] } else { i };
        let mut rows = self.counted_rows();
        rows.sort_by_key(|&i| label(i));
        rows.chunk_by(|&i, &j| label(i) == label(j)).map(<[usize]>::to_vec).collect()
    }
}
