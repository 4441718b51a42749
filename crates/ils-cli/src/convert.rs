//! `ils convert`.

use ils_io::ReadOptions;

use crate::args::Convert;
use crate::outcome::{Failure, Outcome, Written};
use crate::progress::Display;
use crate::{inputs, outputs, world};

pub(crate) fn run(Convert { input, output }: &Convert) -> Result<Outcome, Failure> {
    ils_io::check_output(output, &[input.path()])?;
    let display = Display::start(true, "reading");
    let loaded = ils_io::read(input, &ReadOptions::new().threads(world::cores()))?;
    display.say("writing");
    outputs::unless_closed(ils_io::write(output, &loaded.matrix, loaded.column_names.as_deref()))?;
    let written = Written { path: output.clone(), rows: loaded.matrix.rows(), cols: loaded.matrix.cols() };
    Ok(Outcome { written: vec![written], notes: inputs::notes_on(input, &loaded).collect(), ..Outcome::default() })
}
