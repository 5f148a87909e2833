//! Rows of results as a table, JSON lines or CSV.

use std::io::{ErrorKind, IsTerminal, Result, Write, stdout};
use std::path::Path;

use unicode_width::UnicodeWidthStr;

use crate::args::Format;
use crate::sources::instance_name;
use crate::terminal::{escaped, needs_escaping, print_message};

#[derive(Debug, Clone)]
pub enum Cell {
    Missing,
    Text(String),
    /// A number or a boolean, printed as it is everywhere.
    Exact(String),
    /// A number, and the significant digits that a table rounds it to.
    Rounded(f64, i32),
    List(Vec<Option<usize>>),
    Texts(Vec<String>),
    /// The keys of a pair's two members, and the pairs.
    Pairs([&'static str; 2], Vec<(String, String)>),
}

impl Cell {
    pub fn exact(value: impl ToString) -> Self {
        Self::Exact(value.to_string())
    }

    pub fn text(value: impl ToString) -> Self {
        Self::Text(value.to_string())
    }

    /// Pairs of indices by their labels, or else counted from 1.
    pub fn pairs(
        keys: [&'static str; 2],
        [first, second]: [&Option<Vec<String>>; 2],
        pairs: impl Iterator<Item = (usize, usize)>,
    ) -> Self {
        let name = |labels: &Option<Vec<String>>, k: usize| {
            labels.as_ref().map_or_else(|| (k + 1).to_string(), |labels| labels[k].clone())
        };
        Self::Pairs(keys, pairs.map(|(i, j)| (name(first, i), name(second, j))).collect())
    }

    fn json(&self) -> String {
        let string = |text: &str| -> String {
            let quoted = serde_json::Value::from(text).to_string();
            quoted
                .chars()
                .map(|c| if needs_escaping(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() })
                .collect()
        };
        match self {
            Self::Missing => "null".into(),
            Self::Text(text) => string(text),
            Self::Exact(_) | Self::Rounded(..) => self.plain(),
            Self::List(_) => format!("[{}]", self.plain().replace(' ', ",").replace('-', "null")),
            Self::Texts(texts) => {
                format!("[{}]", texts.iter().map(|text| string(text)).collect::<Vec<_>>().join(","))
            }
            Self::Pairs([first, second], pairs) => {
                let objects = pairs
                    .iter()
                    .map(|(i, j)| format!(r#"{{"{first}":{},"{second}":{}}}"#, string(i), string(j)));
                format!("[{}]", objects.collect::<Vec<_>>().join(","))
            }
        }
    }

    fn plain(&self) -> String {
        match self {
            Self::Missing => String::new(),
            Self::Text(text) | Self::Exact(text) => escaped(text),
            Self::Rounded(x, _) => number(*x),
            Self::List(list) => {
                list.iter().map(|k| k.map_or("-".into(), |k| k.to_string())).collect::<Vec<_>>().join(" ")
            }
            Self::Texts(texts) => escaped(&texts.join("; ")),
            Self::Pairs(_, pairs) => {
                escaped(&pairs.iter().map(|(i, j)| format!("{i} → {j}")).collect::<Vec<_>>().join(", "))
            }
        }
    }

    fn is_text(&self) -> bool {
        matches!(self, Self::Text(_) | Self::Texts(_) | Self::Pairs(..) | Self::List(_))
    }

    /// The cell as CSV text. A leading apostrophe keeps a spreadsheet from running text as a formula. A spreadsheet
    /// that splits at semicolons would start a cell after each, so those get an apostrophe too.
    fn csv(&self) -> String {
        let text = self.plain();
        if !self.is_text() {
            return text;
        }
        let formula = |part: &str| {
            part.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(['=', '+', '-', '@'])
        };
        text.split(';')
            .map(|part| format!("{}{part}", if formula(part) { "'" } else { "" }))
            .collect::<Vec<_>>()
            .join(";")
    }

    fn table(&self) -> String {
        /// A terminal shows at most so many entries of a list.
        const MOST_SHOWN: usize = 1000;
        match *self {
            Self::List(ref list) if list.len() > MOST_SHOWN && stdout().is_terminal() => {
                format!(
                    "{} … (--format json has all {})",
                    Self::List(list[..10].to_vec()).plain(),
                    list.len()
                )
            }
            Self::Missing => "-".into(),
            Self::Rounded(x, digits) if (1e-7..1e15).contains(&x.abs()) && digits > 2 => {
                format!("{x:.*}", (digits - 1 - x.abs().log10().floor() as i32).max(0) as usize)
            }
            Self::Rounded(x, digits) if x != 0.0 => format!("{x:.*e}", digits as usize - 1),
            _ => self.plain(),
        }
    }
}

/// Formats a number with every digit needed to read it back. A large integer is printed exactly, because its shortest
/// form could lie above it.
pub fn number(x: f64) -> String {
    if x.fract() == 0.0 && x.abs() < 1e39 { format!("{x:.0}") } else { format!("{x:?}") }
}

/// The formats that show a column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shown {
    Always,
    NotInTable,
    OnlyInJson,
    OnlyInTable,
}

pub type Row = Vec<(&'static str, Shown, Cell)>;

/// Widths that a table starts with if later files may need them, so that its columns seldom shift.
const USUAL_WIDTHS: [(&str, usize); 8] = [
    ("n", 3),
    ("backend", 8),
    ("value", 11),
    ("lower", 10),
    ("upper", 10),
    ("cost", 10),
    ("nodes", 9),
    ("seconds", 10),
];

/// Prints results and errors as they come, and remembers whether there was an error.
#[derive(Debug)]
pub struct Printer {
    format: Format,
    /// With several files: the length of the longest instance's name.
    name_width: Option<usize>,
    has_header: bool,
    /// The rows of a table, which wait for the end of their file, when their widths are known.
    waiting: Vec<Row>,
    widths: Vec<usize>,
    has_failed: bool,
}

impl Printer {
    pub fn new(format: Format, paths: &[&Path]) -> Self {
        let names = paths.iter().map(|path| escaped(&instance_name(path)).width());
        let name_width = names.max().filter(|_| paths.len() > 1);
        Self {
            format,
            name_width,
            has_header: false,
            waiting: Vec::new(),
            widths: Vec::new(),
            has_failed: false,
        }
    }

    pub fn fail(&mut self, message: &str) {
        print_message("error", message);
        self.has_failed = true;
    }

    pub fn print(&mut self, mut row: Row) -> Result<()> {
        row.retain(|&(_, shown, _)| match shown {
            Shown::Always => true,
            Shown::NotInTable => self.format != Format::Table,
            Shown::OnlyInJson => self.format == Format::Json,
            Shown::OnlyInTable => self.format == Format::Table,
        });
        match self.format {
            Format::Table => self.waiting.push(row),
            Format::Json => {
                let members: Vec<_> =
                    row.iter().map(|(key, _, cell)| format!("\"{key}\":{}", cell.json())).collect();
                writeln!(stdout(), "{{{}}}", members.join(","))?;
            }
            Format::Csv => {
                let mut writer = csv::Writer::from_writer(Vec::new());
                if !std::mem::replace(&mut self.has_header, true) {
                    writer.write_record(row.iter().map(|(key, ..)| key))?;
                }
                writer.write_record(row.iter().map(|(.., cell)| cell.csv()))?;
                stdout().write_all(&writer.into_inner().map_err(|error| error.into_error())?)?;
            }
        }
        Ok(())
    }

    /// Prints the rows of a table that are waiting.
    pub fn end_file(&mut self) -> Result<()> {
        let mut rows = std::mem::take(&mut self.waiting);
        let assignments = if stdout().is_terminal() { take_assignments(&mut rows) } else { Vec::new() };
        let Some(first) = rows.first() else { return Ok(()) };
        let mut lines: Vec<Vec<String>> = Vec::new();
        if !std::mem::replace(&mut self.has_header, true) {
            lines.push(first.iter().map(|(key, ..)| key.to_string()).collect());
            self.widths = first.iter().map(|(key, ..)| self.starting_width(key)).collect();
        }
        lines.extend(rows.iter().map(|row| row.iter().map(|(.., cell)| cell.table()).collect()));
        let is_text: Vec<bool> = first.iter().map(|(.., cell)| cell.is_text()).collect();
        write_aligned(&lines, &mut self.widths, &is_text)?;
        if let Some(header) = assignments.first() {
            writeln!(stdout())?;
            write_aligned(&assignments, &mut vec![0; header.len()], &vec![true; header.len()])?;
            self.has_header = false;
        }
        Ok(())
    }

    fn starting_width(&self, key: &str) -> usize {
        let Some(name_width) = self.name_width else { return 0 };
        let mut widths = USUAL_WIDTHS.into_iter().chain([("instance", name_width)]);
        widths.find(|&(known, _)| known == key).map_or(0, |(_, width)| width)
    }

    /// Whether all went well, given how the printing ended. A reader may close the pipe when it likes.
    pub fn finish(self, printing: Result<()>) -> Result<bool> {
        match printing {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error),
            _ => Ok(!self.has_failed),
        }
    }
}

/// Prints one row as a block, with a line for each key that has a value, and for each entry of a list.
pub fn print_block(row: &Row) -> Result<()> {
    let mut lines = Vec::new();
    for (key, _, cell) in row {
        let values = match cell {
            Cell::Texts(texts) => texts.iter().map(|text| escaped(text)).collect(),
            other => vec![other.plain()],
        };
        let keys = std::iter::once(key.replace('_', " ")).chain(std::iter::repeat(String::new()));
        lines.extend(
            keys.zip(values).filter(|(_, value)| !value.is_empty()).map(|(key, value)| vec![key, value]),
        );
    }
    write_aligned(&lines, &mut [0; 2], &[true; 2])?;
    writeln!(stdout())
}

/// Widens the columns as these lines need. Text goes to the left, and numbers to the right.
fn write_aligned(lines: &[Vec<String>], widths: &mut [usize], is_text: &[bool]) -> Result<()> {
    for (column, text) in lines.iter().flat_map(|line| line.iter().enumerate()) {
        widths[column] = widths[column].max(text.width());
    }
    for line in lines {
        let padded = line.iter().zip(&*widths).zip(is_text).map(|((text, width), &is_text)| {
            let space = " ".repeat(width - text.width());
            if is_text { format!("{text}{space}") } else { format!("{space}{text}") }
        });
        writeln!(stdout(), "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(())
}

/// Takes the labelled pairs out of one file's rows, with the lists that repeat them, and returns the lines of
/// a table of their own. Rows that differ get a column each, named after their method.
fn take_assignments(rows: &mut [Row]) -> Vec<Vec<String>> {
    let mut columns: Vec<Vec<String>> = Vec::new();
    for row in rows {
        let Some((.., Cell::Pairs(keys, pairs))) =
            row.extract_if(.., |(.., cell)| matches!(cell, Cell::Pairs(..))).next()
        else {
            continue;
        };
        row.retain(|(.., cell)| !matches!(cell, Cell::List(_)));
        let method = row.iter().find(|(key, ..)| *key == "method").map(|(.., cell)| cell.plain());
        let title = method.map_or(keys[1].into(), |method| format!("{} ({method})", keys[1]));
        let (firsts, seconds): (Vec<String>, Vec<String>) =
            pairs.iter().map(|(i, j)| (escaped(i), escaped(j))).unzip();
        if columns.is_empty() && !firsts.is_empty() {
            columns.push([vec![keys[0].into()], firsts].concat());
        }
        if !seconds.is_empty() && !columns[1..].iter().any(|column| column[0] == title) {
            columns.push([vec![title], seconds].concat());
        }
    }
    let height = columns.first().map_or(0, Vec::len);
    (0..height).map(|line| columns.iter().map(|column| column[line].clone()).collect()).collect()
}
