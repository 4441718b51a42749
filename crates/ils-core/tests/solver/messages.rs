//! A front end gets each option, row and column of a message as data.

use ils_core::{Error, Options, Problem, StandardErrors, Vocabulary};
use ils_faer::Dense;

/// Counts from 1, has left out the first ten rows of A, and has names that look like options.
struct FrontEnd {
    is_total: bool,
}

impl Vocabulary for FrontEnd {
    fn option(&self, name: &str, value: Option<&str>) -> String {
        format!("<{name}:{}>", value.unwrap_or_default())
    }

    fn first(&self) -> usize {
        1
    }

    fn given_row(&self, input: &str, row: usize) -> usize {
        if input == "A" { row + 10 } else { row }
    }

    fn column_name(&self, input: &str, column: usize) -> Option<String> {
        (input == "A").then(|| format!("`row {column}`"))
    }

    fn is_total_least_squares(&self) -> Option<bool> {
        Some(self.is_total)
    }
}

fn refusal(problem: Problem<'_>) -> Error {
    problem.solve(&Options::new()).unwrap_err()
}

#[track_caller]
fn assert_says(error: &Error, words: &str) {
    let message = error.describe_in(&FrontEnd { is_total: false });
    assert!(message.contains(words), "{message}");
}

#[test]
fn options_rows_and_columns_are_in_the_terms_of_the_front_end() {
    let ones = Dense::from_rows(&[1.0; 3], 1).unwrap();
    let holed = Dense::from_rows(&[1.0, f64::NAN, 1.0], 1).unwrap();
    let b = [1.0, 2.0, 4.0];
    let mean = Problem::new(&ones, &b);
    assert_says(&refusal(Problem::new(&holed, &b)), "A has NaN at row 12, column 1 (`row 0`);");
    assert_says(&refusal(mean.equal(&holed, &b)), "C has NaN at row 2, column 1;");
    assert_says(&refusal(mean.ridge(-1.0)), "<ridge:> is -1");

    let signed = refusal(mean.positive_rows(2).errors(StandardErrors::Classical));
    assert_says(&signed, "row 13 has a negative weight");
    assert_says(&signed, "use <errors:hc0>,");
    assert!(signed.to_string().contains("use errors = hc0,"), "{signed}");
}

#[test]
fn total_least_squares_gets_no_advice_that_it_cannot_follow() {
    let twins = Dense::from_rows(&[1.0; 6], 2).unwrap();
    let error = refusal(Problem::new(&twins, &[1.0; 3]));
    assert_says(&error, "use <dependent:drop> or <dependent:min-norm>, or add a ridge term (<ridge:>)");
    assert!(error.describe_in(&FrontEnd { is_total: true }).ends_with("remove it"));
}
