//! `ils convert`.

use ils_io::{ReadOptions, WriteOptions};

use crate::args::Convert;
use crate::outcome::{Failure, Outcome, Written};
use crate::progress::Display;
use crate::{inputs, outputs, world};

pub(crate) fn run(Convert { input, output }: &Convert) -> Result<Outcome, Failure> {
    ils_io::check_output(output, &[input.path()])?;
    let display = Display::start(true, "reading");
    let loaded = ils_io::read(input, &ReadOptions::new().threads(world::cores()))?;
    display.say("writing");
    let options =
        loaded.column_names.as_deref().map_or(WriteOptions::new(), |names| WriteOptions::new().column_names(names));
    outputs::unless_closed(ils_io::write(output, &loaded.matrix, &options))?;
    let written = Written { path: output.clone(), rows: loaded.matrix.rows(), cols: loaded.matrix.cols() };
    Ok(Outcome { written: vec![written], notes: inputs::notes_on(input, &loaded).collect(), ..Outcome::default() })
}
