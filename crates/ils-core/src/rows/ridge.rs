//! What a ridge term λI says of H by itself.

use super::block::Weighting;
use super::{Block, Data, Entries};

impl Data<'_> {
    /// The multiple of the identity, on A's columns, that the positive rows include.
    pub(crate) fn ridge(&self) -> f64 {
        let of = |Block { entries, terms, .. }: &Block<'_>| match (entries, &terms.weighting) {
            (Entries::Diagonal(scale), Weighting::Uniform(weight))
                if terms.rows.len() + self.first_column == self.n && !terms.ones =>
            {
                weight.max(0.0) * scale * scale
            }
            _ => 0.0,
        };
        self.ranks.total(self.blocks.iter().map(of).sum())
    }

    /// A diagonal matrix that H is no less than, in scaled units, if there is a ridge term and no negative row.
    ///
    /// That is the ridge itself, unless there is an intercept t, with its column a. Let d be the diagonal of H, and
    /// S = Σ dⱼ/λⱼ over the slopes x. Then ‖Ax‖² ≤ S·Σ λⱼxⱼ², and with θ = 1/(1 + 2S)
    ///
    /// ```text
    /// ‖at + Ax‖² ≥ θ‖at‖² − θ/(1 − θ)·‖Ax‖² ≥ θd₀t² − ½ Σ λⱼxⱼ²
    /// ```
    ///
    /// So half the ridge is left for the slopes, and the intercept gets θd₀.
    pub(crate) fn floor_of_ridge(&self) -> Option<Vec<f64>> {
        // The diagonal of an operator may be a mere estimate.
        let applies = self.negative.rows == 0 && (self.first_column == 0 || self.stored);
        let root = applies.then(|| self.ridge().sqrt()).filter(|root| root.is_normal())?;
        let mut floor = self.pool.map([&self.scaling.factors], |[factor]| (root * factor).powi(2));
        if let ([intercept], slopes) = floor.split_at_mut(self.first_column) {
            let diagonal = &self.survey.diagonal;
            let [sum] =
                self.pool.sweep([slopes], [&diagonal[1..]], |[ridge], [entry]| ([ridge / 2.0], [entry / ridge]));
            *intercept = diagonal[0] / (1.0 + 2.0 * sum);
        }
        floor.iter().all(|entry| entry.is_normal()).then_some(floor)
    }
}

#[cfg(test)]
mod tests {
    use crate::kernels::pool::Pool;
    use crate::rows::Assembled;
    use crate::{Options, Problem, ScaledIdentity};

    #[test]
    fn the_floor_is_below_h_where_the_slopes_cancel_the_intercept() {
        for (scale, ridge) in [(3.0, 2.0), (1e3, 1e-3), (0.1, 50.0)] {
            let a = ScaledIdentity::new(9, scale);
            let b = [1.0; 9];
            let pool = Pool::new(Some(1));
            let options = Options::new();
            let input = Problem::new(&a, &b).ridge(ridge).intercept(true).input;
            let data = Assembled::new(&input, &options, &pool).unwrap().survey(&input, &options).unwrap();
            let slope = -scale / (scale * scale + ridge);
            let in_scaled_units = |(j, scale): (usize, &f64)| if j == 0 { *scale } else { slope * scale };
            let v: Vec<f64> = data.scaling.scales.iter().enumerate().map(in_scaled_units).collect();
            let floor: f64 = data.floor_of_ridge().unwrap().iter().zip(&v).map(|(floor, v)| floor * v * v).sum();
            let share = floor / (9.0 * ((1.0 + scale * slope).powi(2) + ridge * slope * slope));
            assert!((0.05..=1.0).contains(&share), "scale {scale}: {share}");
        }
    }
}
