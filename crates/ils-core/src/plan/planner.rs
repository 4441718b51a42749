//! What the routes of one task have in common: the division of its rows, and what one route makes and the next can use.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use super::costs::{self, can_factor, has_sparse_factor, has_trivial_factor};
use super::dual::{DUAL_OVERHEAD, Dual};
use super::for_jobs::CHEAP_FACTOR;
use super::ordering::Ordered;
use super::preview;
use super::short_rows::Divided;
use super::task::Task;
use crate::equation::Formed;
use crate::precondition::{Preconditioner, Target};
use crate::rows::Part;

pub(super) struct Planner<'p, 'a> {
    pub(super) task: Task<'p, 'a>,
    /// The same rows, of which those that the dual puts back count as dense.
    pub(super) divided: Divided<'p, 'a>,
    /// H, from the trial of `cg` until a factor needs the room.
    formed: RefCell<Option<Rc<Formed<'p>>>>,
    /// From the first route that asks for its cost, until one factors it.
    ordered: RefCell<Option<Ordered>>,
    heavy_factor: OnceCell<Option<Preconditioner<'static>>>,
}

impl<'p, 'a> Planner<'p, 'a> {
    pub(super) fn new(task: &Task<'p, 'a>, dual: Option<&'p Dual<'p>>) -> Self {
        Self {
            task: *task,
            divided: Divided::new(task, dual),
            formed: RefCell::default(),
            ordered: RefCell::default(),
            heavy_factor: OnceCell::new(),
        }
    }

    /// Whether there is room for a factor.
    pub(super) fn factor_fits(&self) -> bool {
        self.divided.dual.is_some() || costs::factor_fits(self.task.data)
    }

    /// Whether the factor of all of H is of use. Without its dense positive rows, H may be indefinite.
    pub(super) fn can_factor_h(&self) -> bool {
        can_factor(self.task.data) && self.task.data.positive.dense_rows == 0
    }

    /// The passes of the dual's arithmetic, if that is all its cost. With a sparse base, fill may add to it.
    fn dual_passes(&self) -> Option<f64> {
        self.divided.dual.filter(|dual| dual.has_diagonal_base()).map(|dual| dual.passes)
    }

    /// Whether a factor costs so much that it pays to try an iteration first.
    pub(super) fn is_worth_iterating(&self) -> bool {
        let task = &self.divided.task;
        let data = task.data;
        let has_choice = !task.has_factor() && (can_factor(data) || data.native) && self.factor_fits();
        if !has_choice || has_trivial_factor(data) {
            return false;
        }
        if let Some(passes) = self.dual_passes() {
            return passes > DUAL_OVERHEAD;
        }
        let cost = costs::factor_cost(data);
        cost >= data.thresholds.blind_trial || (cost >= data.thresholds.previewed_trial && preview::suits_cg(task))
    }

    /// The steps that a trial of `cg` gets.
    pub(super) fn trial_budget(&self) -> usize {
        let data = self.divided.data();
        let putting_back = self.divided.dual.map_or(0.0, |dual| dual.passes);
        match self.dual_passes() {
            Some(passes) => costs::steps(data, DUAL_OVERHEAD + passes),
            None => costs::trial_budget(data).max(costs::steps(data, putting_back)),
        }
    }

    /// H as a stand-in for the rows, if that pays.
    pub(super) fn formed(&self) -> Option<Rc<Formed<'p>>> {
        let mut formed = self.formed.borrow_mut();
        if formed.is_none() {
            *formed = Formed::new(self.divided.data()).map(Rc::new);
        }
        formed.clone()
    }

    /// A factor of the heavy rows plus the diagonal of the others. On it, conjugate gradients take about as many steps as
    /// they would without those rows.
    pub(super) fn heavy_factor(&self) -> Option<&Preconditioner<'static>> {
        let data = self.task.data;
        let heavy = self.task.shared.heavy_rows.as_ref();
        let heavy =
            heavy.filter(|_| can_factor(data) && has_sparse_factor(data) && !self.divided.has_diagonal_base())?;
        let make = || {
            let rows = &data.with_only(heavy.blocks.clone()).ok()?;
            let dual = Dual::of(rows);
            let divided = Divided::new(&Task { data: rows, ..self.task }, dual.as_ref());
            let factor = divided.factor(Part::Both, Some(&heavy.others), CHEAP_FACTOR * data.entries()).ok()??;
            Some(Preconditioner::new(data, factor, Target::Other))
        };
        self.heavy_factor.get_or_init(make).as_ref()
    }

    /// The passes that the arithmetic of the sparse factor takes. `None` if no choice depends on it.
    pub(super) fn fill(&self) -> Option<f64> {
        let Task { data, shared, .. } = self.task;
        let is_shared = shared.repeated && !self.task.has_factor();
        let is_sparse = can_factor(data) && has_sparse_factor(data) && !self.divided.has_diagonal_base();
        (is_sparse && !is_shared && !has_trivial_factor(data)).then(|| {
            let ordered = self.take_ordered();
            self.ordered.borrow_mut().insert(ordered).passes
        })
    }

    /// The ordering of the short rows.
    pub(super) fn take_ordered(&self) -> Ordered {
        self.formed.take();
        self.ordered.take().unwrap_or_else(|| Ordered::new(self.divided))
    }
}
