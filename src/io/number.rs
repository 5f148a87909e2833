//! One number from text.

use super::{ReadError, ReadErrorKind};

/// Why a word is not a usable number.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum NumberError {
    Text,
    NotFinite,
    /// Infinity spelled out, which costs may be.
    Infinite(f64),
    /// An integer that `f64` would round, which could lift a bound above the optimum.
    Inexact,
    /// A workbook's formula that has no value yet.
    #[cfg(feature = "formats")]
    Uncalculated,
}

impl NumberError {
    #[inline]
    pub(super) fn explain(self, word: &str) -> ReadError {
        let cause = match self {
            Self::Text => "is not a number",
            Self::NotFinite | Self::Infinite(_) => "is not a finite number",
            Self::Inexact => "is an integer beyond 2^53 that f64 would round",
            #[cfg(feature = "formats")]
            Self::Uncalculated => {
                let message = "a formula was never calculated: open the workbook in a spreadsheet program, \
                               recalculate and save it";
                return ReadError::new(ReadErrorKind::Number, message);
            }
        };
        ReadError::new(ReadErrorKind::Number, format!("{} {cause}", quote(word)))
    }
}

/// The start of a word, in quotes and with control characters escaped.
#[inline]
pub(super) fn quote(word: &str) -> String {
    let start: String = word.chars().take(40).collect();
    format!("{start:?}{}", if start.len() < word.len() { "…" } else { "" })
}

/// Parses a run of at most 15 digits. This is the fast path for nearly every entry of nearly every file.
#[inline]
pub(super) fn digits(word: &[u8]) -> Option<f64> {
    if word.is_empty() || word.len() > 15 {
        return None;
    }
    let value = word
        .iter()
        .try_fold(0i64, |sum, byte| byte.is_ascii_digit().then(|| 10 * sum + i64::from(byte - b'0')));
    value.map(|value| value as f64)
}

/// A number with a decimal point, and perhaps a Fortran exponent or a typographic minus.
#[inline]
pub(super) fn parse(word: &str) -> Result<f64, NumberError> {
    let value: f64 = match word.parse() {
        Ok(value) => value,
        Err(_) if word.contains(['D', 'd', '−']) => {
            return parse(&word.replace(['D', 'd'], "e").replace('−', "-"));
        }
        Err(_) if word.ends_with('∞') => return parse(&word.replace('∞', "inf")),
        Err(_) => return Err(NumberError::Text),
    };
    if value.is_infinite() && word.contains(['i', 'I']) {
        return Err(NumberError::Infinite(value));
    }
    if !value.is_finite() {
        return Err(NumberError::NotFinite);
    }
    if value.abs() >= (1u64 << 53) as f64 && !keeps_its_digits(word, value) {
        return Err(NumberError::Inexact);
    }
    Ok(value)
}

/// Whether `value` is exactly the number beyond 2^53 that `word` spells. A word that is not written out down to its
/// units, such as 1e25, claims no more than `f64` gives, and always passes.
#[inline]
fn keeps_its_digits(word: &str, value: f64) -> bool {
    let (mantissa, exponent) = word.split_once(['e', 'E']).unwrap_or((word, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let reaches_units = exponent.parse().is_ok_and(|exponent: i64| exponent <= fraction.len() as i64);
    let written = format!("{whole}{fraction}");
    !reaches_units || written.trim_matches(['+', '-', '0']) == format!("{:.0}", value.abs()).trim_matches('0')
}
