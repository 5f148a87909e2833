//! Rows of results as a table, JSON lines or CSV.

use std::io::{Result, Write, stdout};

use crate::args::Format;
use crate::terminal::{inert, is_active};

#[derive(Debug, Clone)]
pub enum Cell {
    Missing,
    Text(String),
    /// A number or a boolean, printed as it is everywhere.
    Exact(String),
    /// A number that a table rounds to so many significant digits.
    Rounded(f64, i32),
    List(Vec<usize>),
    Pairs(Vec<(String, String)>),
}

impl Cell {
    pub fn exact(value: impl ToString) -> Self {
        Self::Exact(value.to_string())
    }

    pub fn text(value: impl ToString) -> Self {
        Self::Text(value.to_string())
    }

    fn json(&self) -> String {
        let string = |text: &str| -> String {
            let quoted = serde_json::Value::from(text).to_string();
            quoted
                .chars()
                .map(|c| if is_active(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() })
                .collect()
        };
        match self {
            Self::Missing => "null".into(),
            Self::Text(text) => string(text),
            Self::Exact(_) | Self::Rounded(..) => self.plain(),
            Self::List(_) => format!("[{}]", self.plain().replace(' ', ",")),
            Self::Pairs(pairs) => {
                let objects = pairs
                    .iter()
                    .map(|(i, j)| format!(r#"{{"facility":{},"location":{}}}"#, string(i), string(j)));
                format!("[{}]", objects.collect::<Vec<_>>().join(","))
            }
        }
    }

    fn plain(&self) -> String {
        match self {
            Self::Missing => String::new(),
            Self::Text(text) | Self::Exact(text) => inert(text),
            Self::Rounded(x, _) => number(*x),
            Self::List(list) => list.iter().map(usize::to_string).collect::<Vec<_>>().join(" "),
            Self::Pairs(pairs) => {
                inert(&pairs.iter().map(|(i, j)| format!("{i} → {j}")).collect::<Vec<_>>().join(", "))
            }
        }
    }

    fn is_text(&self) -> bool {
        matches!(self, Self::Text(_) | Self::Pairs(_) | Self::List(_))
    }

    /// A leading apostrophe keeps a spreadsheet from running text as a formula. One that splits at
    /// semicolons would start a cell after each, so those get one too.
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
        match *self {
            Self::Missing => "-".into(),
            Self::Rounded(x, digits) if (1e-7..1e15).contains(&x.abs()) && digits > 2 => {
                format!("{x:.*}", (digits - 1 - x.abs().log10().floor() as i32).max(0) as usize)
            }
            Self::Rounded(x, digits) if x != 0.0 => format!("{x:.*e}", digits as usize - 1),
            _ => self.plain(),
        }
    }
}

/// Every digit needed to read the number back. A large integer is printed exactly, because its
/// shortest form could lie above it.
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

/// Prints JSON and CSV rows as they come, and a table at the end, when its widths are known.
#[derive(Debug)]
pub struct Printer {
    format: Format,
    started: bool,
    table: Vec<Row>,
}

impl Printer {
    pub fn new(format: Format) -> Self {
        Self { format, started: false, table: Vec::new() }
    }

    pub fn print(&mut self, mut row: Row) -> Result<()> {
        row.retain(|&(_, shown, _)| match shown {
            Shown::Always => true,
            Shown::NotInTable => self.format != Format::Table,
            Shown::OnlyInJson => self.format == Format::Json,
            Shown::OnlyInTable => self.format == Format::Table,
        });
        match self.format {
            Format::Table => self.table.push(row),
            Format::Json => {
                let members: Vec<_> =
                    row.iter().map(|(key, _, cell)| format!("\"{key}\":{}", cell.json())).collect();
                writeln!(stdout(), "{{{}}}", members.join(","))?;
            }
            Format::Csv => {
                let mut writer = csv::Writer::from_writer(Vec::new());
                if !std::mem::replace(&mut self.started, true) {
                    writer.write_record(row.iter().map(|(key, ..)| key))?;
                }
                writer.write_record(row.iter().map(|(.., cell)| cell.csv()))?;
                stdout().write_all(&writer.into_inner().map_err(|error| error.into_error())?)?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let Some(first) = self.table.first() else { return Ok(()) };
        let mut lines = vec![first.iter().map(|(key, ..)| key.to_string()).collect::<Vec<_>>()];
        lines.extend(self.table.iter().map(|row| row.iter().map(|(.., cell)| cell.table()).collect()));
        let widths: Vec<_> = (0..first.len())
            .map(|k| lines.iter().map(|line| line[k].chars().count()).max().unwrap_or(0))
            .collect();
        for line in &lines {
            let padded = line.iter().zip(&widths).zip(first).map(|((text, width), (.., cell))| {
                let space = " ".repeat(width - text.chars().count());
                if cell.is_text() { format!("{text}{space}") } else { format!("{space}{text}") }
            });
            writeln!(stdout(), "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}
