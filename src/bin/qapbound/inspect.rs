//! `inspect`: how each file is read.

use std::path::Path;

use qapbound::io::{Description, Role};

use crate::Fatal;
use crate::args::{Format, InspectArgs};
use crate::input::Inputs;
use crate::output::Shown::Always;
use crate::output::{Cell, Printer, Row, print_block};
use crate::sources::{self, shown};

/// Runs `inspect`, and returns whether every file could be read.
pub fn run(InspectArgs { costs, common }: &InspectArgs) -> Result<bool, Fatal> {
    let outcomes: Vec<Result<Vec<Row>, String>> = if let Some(path) = costs {
        sources::check_roles(&common.reading, &[Role::Linear])?;
        let reader = sources::reader(&common.reading, common.maximize)?;
        let costs = sources::costs(path, &reader, &common.reading);
        vec![costs.map(|costs| vec![row("costs", path, costs.file, Vec::new())])]
    } else {
        let mut inputs = Inputs::new(common)?;
        inputs.read_for_inspection();
        let rows_of = |&path| {
            let loaded = inputs.read(path)?;
            // A QAPLIB file is the whole instance, and so has all the notices.
            let notices = if common.files.is_empty() { Vec::new() } else { loaded.notices };
            let files = inputs.files_of(path).into_iter().zip(loaded.files);
            Ok(files
                .filter_map(|((holds, path), file)| Some(row(holds, path?, file, notices.clone())))
                .collect())
        };
        inputs.paths.iter().map(rows_of).collect()
    };
    let mut printer = Printer::new(common.format, &[]);
    let printing = outcomes.into_iter().try_for_each(|outcome| match outcome {
        Ok(rows) if common.format == Format::Table => rows.iter().try_for_each(print_block),
        Ok(rows) => rows.into_iter().try_for_each(|row| printer.print(row)),
        Err(message) => {
            printer.fail(&message);
            Ok(())
        }
    });
    Ok(printer.finish(printing)?)
}

fn row(holds: &str, path: &Path, file: Description, more_notices: Vec<String>) -> Row {
    let (rows, cols) = file.size;
    let cells = [
        ("file", Cell::text(shown(path))),
        ("holds", Cell::text(holds)),
        ("format", Cell::Text(file.format)),
        ("header", file.header_line.map_or(Cell::text("none"), |line| Cell::Text(format!("line {line}")))),
        ("columns", Cell::Texts(file.columns)),
        ("data_rows", if file.data_rows > 0 { Cell::exact(file.data_rows) } else { Cell::Missing }),
        ("first_rows", Cell::Texts(file.first_rows)),
        ("size", Cell::Text(format!("{rows}×{cols}"))),
        ("first_labels", Cell::Texts(file.first_labels)),
        ("left_out", Cell::Texts(file.left_out)),
        ("notes", Cell::Texts([file.notices, more_notices].concat())),
    ];
    cells.into_iter().map(|(key, cell)| (key, Always, cell)).collect()
}
