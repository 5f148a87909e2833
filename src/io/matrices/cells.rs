//! Numbers as spreadsheets print them, with a decimal point or comma and grouped digits.

use std::collections::HashSet;
use std::str::FromStr;

use crate::io::number::{self, NumberError, quote};
use crate::io::{ReadError, ReadErrorKind};

/// The placeholder for a formula that has no value. It counts as numeric, but parsing it is an error.
pub(super) const UNCALCULATED: &str = "=(uncalculated)";

/// The most decimals that count when a sum is checked. Later digits may be the rounding error of the sum.
const NOISY_DECIMALS: usize = 6;

/// The decimal separator of a whole table. The other of point and comma may group thousands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// Numbers are written as `1,234.5`.
    Point,
    /// Numbers are written as `1.234,5`.
    Comma,
}

impl FromStr for Decimal {
    type Err = ReadError;

    fn from_str(name: &str) -> Result<Self, ReadError> {
        match name {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => {
                let message = format!("unknown decimal separator {name:?}: expected point or comma");
                Err(ReadError::new(ReadErrorKind::Format, message))
            }
        }
    }
}

impl Decimal {
    /// Parses a cell with this decimal separator. Digits may be grouped in threes.
    #[inline]
    pub(super) fn parse(self, cell: &str) -> Result<f64, NumberError> {
        match number::digits(cell.as_bytes()) {
            Some(value) => Ok(value),
            None if self == Self::Point && is_plain_decimal(cell) => number::parse(cell),
            None => self.parse_any(cell),
        }
    }

    fn parse_any(self, cell: &str) -> Result<f64, NumberError> {
        if cell == UNCALCULATED {
            return Err(NumberError::Uncalculated);
        }
        // Full-width digits and signs, from East Asian keyboards.
        let narrow =
            |c: char| char::from_u32(u32::from(c).wrapping_sub(0xfee0)).filter(char::is_ascii_graphic);
        if !cell.is_ascii() && cell.chars().any(|c| narrow(c).is_some()) {
            return self.parse(&cell.chars().map(|c| narrow(c).unwrap_or(c)).collect::<String>());
        }
        let (decimal, grouping) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        let groups = |c: char| c == grouping || matches!(c, ' ' | '\'' | '’' | '\u{a0}' | '\u{202f}');
        if self == Self::Point && !cell.contains(groups) {
            return number::parse(cell);
        }
        let (whole, fraction) =
            cell.split_once(decimal).map_or((cell, None), |(whole, rest)| (whole, Some(rest)));
        let mut parts = whole.trim_start_matches(['+', '-', '−']).split(groups);
        let (first, digits) =
            (parts.next().unwrap_or_default(), |part: &str| part.bytes().all(|byte| byte.is_ascii_digit()));
        let leads = (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0');
        let has_valid_groups = parts.all(|part| leads && part.len() == 3 && digits(part));
        if !has_valid_groups || fraction.is_some_and(|rest| rest.contains(groups)) {
            return Err(NumberError::Text);
        }
        let whole = whole.replace(groups, "");
        number::parse(&fraction.map_or_else(|| whole.clone(), |fraction| format!("{whole}.{fraction}")))
    }

    /// Detects the decimal separator from the cells, each of which comes with its line number.
    pub(super) fn detect<'a>(
        cells: impl Iterator<Item = (u64, &'a str)>,
        delimiter: u8,
        notices: &mut Vec<String>,
    ) -> Result<Self, ReadError> {
        let mut doubtful = None;
        let (mut has_integer, mut has_trailing_zero) = (false, false);
        for (line, cell) in cells {
            if !cell.bytes().any(|byte| byte == b'.' || byte == b',') {
                has_integer = has_integer || number::digits(cell.as_bytes()).is_some_and(|x| x > 0.0);
                continue;
            }
            match (Self::Point.parse(cell), Self::Comma.parse(cell)) {
                (Ok(_), Err(_)) => return Ok(Self::Point),
                (Err(_), Ok(_)) => return Ok(Self::Comma),
                (Ok(_), Ok(_)) => {
                    doubtful = doubtful.or(Some((line, cell)));
                    has_trailing_zero |= cell.ends_with('0');
                }
                (Err(_), Err(_)) => {}
            }
        }
        // Every separator is followed by exactly three digits, as in 1,234. The delimiter then tells the convention.
        let Some((line, cell)) = doubtful else { return Ok(Self::Point) };
        // No format for decimals prints both 1.250 and 500.
        let is_like_thousands = has_integer && has_trailing_zero;
        let decimal = match (cell.contains(','), delimiter) {
            (false, b',' | b' ') if !is_like_thousands => return Ok(Self::Point),
            (true, b';') if !is_like_thousands => Self::Comma,
            (true, b',') => Self::Point,
            (is_comma, _) => {
                let message = format!(
                    "the {} in {} may mark decimals or thousands: give --decimal point or --decimal comma",
                    if is_comma { "comma" } else { "point" },
                    quote(cell)
                );
                return Err(ReadError::new(ReadErrorKind::Ambiguous, message).at(line));
            }
        };
        notices.push(format!(
            "numbers like {} on line {line} were read as {}",
            quote(cell),
            decimal.parse(cell).unwrap_or_default()
        ));
        Ok(decimal)
    }
}

/// Whether a cell is meant as a number, finite or not, with either separator.
pub(super) fn is_numeric(cell: &str) -> bool {
    is_plain_decimal(cell)
        || [Decimal::Point, Decimal::Comma]
            .iter()
            .any(|decimal| decimal.parse(cell) != Err(NumberError::Text))
}

/// Whether a cell is digits, with at most a minus sign and a point. Nearly every entry of a large table is.
#[inline]
fn is_plain_decimal(cell: &str) -> bool {
    let body = cell.strip_prefix('-').unwrap_or(cell).as_bytes();
    let digits = body.iter().filter(|byte| byte.is_ascii_digit()).count();
    digits > 0 && (digits == body.len() || (digits + 1 == body.len() && body.contains(&b'.')))
}

/// Whether a cell is empty or holds a mark that stands for "nothing here".
pub(super) fn is_blank(cell: &str) -> bool {
    matches!(cell, "" | "-" | "--" | "–" | "—")
}

pub(super) fn is_text(cell: &str) -> bool {
    !is_blank(cell) && !is_numeric(cell)
}

pub(super) fn is_total(label: &str) -> bool {
    ["total", "totals", "sum", "grand total", "all"].iter().any(|word| label.eq_ignore_ascii_case(word))
}

/// Whether a label names a summary that is no sum, and so cannot be checked.
pub(super) fn is_average(label: &str) -> bool {
    ["mean", "average", "avg"].iter().any(|word| label.eq_ignore_ascii_case(word))
}

/// Whether a cell is a mark for a missing value.
pub(super) fn is_missing(cell: &str) -> bool {
    let is_error_value = cell.starts_with('#') && !cell.contains(' ') && cell.ends_with(['!', '?']);
    let words = ["n/a", "#n/a", "na", "nan", "null", "none"];
    is_error_value || words.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Whether a cell is a mark for a missing number, or has a number among its words.
pub(super) fn is_malformed_number(cell: &str) -> bool {
    is_missing(cell) || (!cell.starts_with('#') && cell.split(' ').any(is_numeric))
}

/// Whether a cell is text that is unlikely to be a mistyped number or a mark for a missing value.
pub(super) fn is_name(cell: &str) -> bool {
    let is_like_digits = cell.chars().all(|c| c.is_ascii_digit() || "OolI.,-".contains(c));
    is_text(cell) && !is_missing(cell) && !is_like_digits && cell.chars().any(char::is_alphabetic)
}

/// Whether these cells are 0, 1, 2… or 1, 2, 3…
pub(super) fn counts_up<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Vec<Option<usize>> = cells.map(|cell| cell.parse().ok()).collect();
    (0..2).any(|start| numbers.iter().zip(start..).all(|(number, k)| *number == Some(k)))
}

/// Whether these cells are whole numbers that rise by 1 each, from any start.
pub(super) fn are_consecutive<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Option<Vec<u64>> = cells.map(|cell| cell.parse().ok()).collect();
    numbers.is_some_and(|numbers| numbers.windows(2).all(|pair| pair[1].checked_sub(pair[0]) == Some(1)))
}

/// Whether no two of these cells are equal.
pub(super) fn are_distinct<'a>(mut cells: impl Iterator<Item = &'a str>) -> bool {
    let mut seen = HashSet::new();
    cells.all(|cell| seen.insert(cell))
}

/// Whether `total` is the sum of `terms`, to within the rounding of their printed digits.
pub(super) fn is_sum<'a>(total: &str, terms: impl Iterator<Item = &'a str> + Clone) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| {
        let Ok(sum) = decimal.parse(total) else { return false };
        let values = terms.clone().filter_map(|cell| decimal.parse(cell).ok());
        let rounding = |cell: &str| {
            let decimals = cell.rsplit_once(['.', ',']).map_or(0, |(_, decimals)| decimals.len());
            if decimals == 0 { 0.0 } else { 0.5 * 0.1f64.powi(decimals.min(NOISY_DECIMALS) as i32) }
        };
        let slack: f64 = terms.clone().map(rounding).sum::<f64>() + rounding(total);
        (values.sum::<f64>() - sum).abs() <= slack
    })
}
