//! QAPLIB solution files: n, the cost, and a permutation.

use std::io::{Read, Write};

use super::number::{self, NumberError};
use super::{ReadError, ReadErrorKind, Reader, text};
use crate::problem::inverse;
use crate::{Cost, Problem};

/// A solution as read, with its cost computed afresh.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Listed {
    /// The location of each facility, counted from 0.
    pub permutation: Vec<usize>,
    /// The permutation's cost.
    pub cost: Cost,
    /// The cost that the file states.
    pub stated_cost: Option<f64>,
    /// Whether the file counts from 0, lists the inverse, or states another cost.
    pub notices: Vec<String>,
}

impl Listed {
    #[inline]
    pub(super) fn new(
        problem: &Problem,
        stated_cost: Option<f64>,
        entries: &[f64],
    ) -> Result<Self, ReadError> {
        let (n, from_zero) = (problem.n(), entries.contains(&0.0));
        let listed = locations(entries, n, from_zero).map_err(|(_, error)| error)?;
        let permutation = problem.complete(&listed)?;
        let cost = problem.cost(&permutation)?;
        Ok(Self::checked(permutation, cost, stated_cost, from_zero, &|permutation| {
            problem.cost(permutation).ok()
        }))
    }

    /// A solution with its notices. If the stated cost is that of the inverse permutation, that is taken. `cost_of`
    /// gives the cost of the inverse, if the list has one that is feasible.
    #[inline]
    pub(super) fn checked(
        permutation: Vec<usize>,
        cost: Cost,
        stated_cost: Option<f64>,
        from_zero: bool,
        cost_of: &dyn Fn(&[usize]) -> Option<Cost>,
    ) -> Self {
        let mut read = Self { cost, permutation, stated_cost, notices: Vec::new() };
        if from_zero {
            read.notices.push("the permutation counts from 0".into());
        }
        if let Some(stated) = stated_cost.filter(|_| !read.is_confirmed()) {
            let has_inverse = read.permutation.iter().all(|&location| location < read.permutation.len());
            let inverse = if has_inverse { inverse(&read.permutation) } else { Vec::new() };
            if let Some(cost) = cost_of(&inverse).filter(|&cost| agrees(stated, cost)) {
                (read.permutation, read.cost) = (inverse, cost);
                read.notices
                    .push("the file lists the inverse permutation, the facility at each location".into());
            } else {
                read.notices
                    .push(format!("the stated cost is {stated}, but the permutation costs {}", read.cost));
            }
        }
        read
    }

    /// Whether the file states a cost, and it is this permutation's.
    #[inline]
    pub fn is_confirmed(&self) -> bool {
        self.stated_cost.is_some_and(|stated| agrees(stated, self.cost))
    }
}

#[inline]
fn agrees(stated: f64, cost: Cost) -> bool {
    let tolerance = if cost.exact().is_some() { 0.0 } else { 1e-9 * stated.abs() };
    (stated - cost.value()).abs() <= tolerance
}

/// The entries as distinct locations from 0, or the index of the first bad one with its fault.
#[inline]
fn locations(entries: &[f64], n: usize, from_zero: bool) -> Result<Vec<usize>, (usize, ReadError)> {
    let (first, mut taken) = (usize::from(!from_zero), vec![false; n]);
    let check = |(k, &entry): (usize, &f64)| {
        let location = (entry as usize).wrapping_sub(first);
        let fault = if entry < 0.0 || entry.fract() != 0.0 || location >= n {
            format!("is not a location from {first} to {}", n - 1 + first)
        } else if std::mem::replace(&mut taken[location], true) {
            "appears twice".into()
        } else {
            return Ok(location);
        };
        Err((
            k,
            ReadError::new(
                ReadErrorKind::Permutation,
                format!("entry {} of the permutation, {entry}, {fault}", k + 1),
            ),
        ))
    };
    entries.iter().enumerate().map(check).collect()
}

/// The ways to read what follows an instance's matrices as a stated cost and a permutation.
#[inline]
pub(super) fn appended(tail: &[f64], n: usize) -> Vec<(Option<f64>, &[f64])> {
    let mut ways = match tail.len().checked_sub(n) {
        // Without a cost, a list from 0 could as well be one row too many of a distance matrix.
        Some(0) if !tail.contains(&0.0) => vec![(None, tail)],
        Some(1) => vec![(Some(tail[n]), &tail[..n]), (Some(tail[0]), &tail[1..])],
        Some(2) if tail[0] == n as f64 => vec![(Some(tail[1]), &tail[2..])],
        _ => Vec::new(),
    };
    ways.retain(|(_, entries)| locations(entries, n, entries.contains(&0.0)).is_ok());
    ways
}

impl Reader {
    /// Reads a solution of `problem`: n, a cost and a permutation, or a permutation alone.
    ///
    /// A list with a 0 in it counts from 0, and any other from 1. If the stated cost is that of the
    /// inverse permutation, the inverse is returned.
    pub fn solution(&self, input: impl Read, problem: &Problem) -> Result<Listed, ReadError> {
        Numbers::read(input, problem.n() + 2)?.into_solution(problem)
    }
}

/// The numbers of a solution file.
pub(super) struct Numbers {
    /// The first numbers, and the line of each.
    pub(super) values: Vec<f64>,
    pub(super) lines: Vec<u64>,
    /// How many numbers the file has, and its last line.
    pub(super) count: usize,
    pub(super) last_line: u64,
}

impl Numbers {
    /// Reads a file, and keeps at most `most` of its numbers.
    pub(super) fn read(input: impl Read, most: usize) -> Result<Self, ReadError> {
        let mut numbers = Self { values: Vec::new(), lines: Vec::new(), count: 0, last_line: 1 };
        text::for_each_word(input, true, |word, line| {
            let word = String::from_utf8_lossy(word);
            let value = match number::parse(&word) {
                // A cost may pass 2^53: it is only compared.
                Err(NumberError::Inexact) => word.parse().map_err(|_| NumberError::Inexact),
                other => other,
            };
            let value = value.map_err(|fault| fault.explain(&word))?;
            (numbers.count, numbers.last_line) = (numbers.count + 1, line);
            if numbers.count <= most {
                numbers.values.push(value);
                numbers.lines.push(line);
            }
            Ok(())
        })?;
        Ok(numbers)
    }

    /// The numbers before the permutation, which has n or `facilities` entries: 2 for its length and its cost, or 0.
    #[inline]
    pub(super) fn header_length(&self, n: usize, facilities: usize) -> Result<usize, ReadError> {
        let Self { values, lines, count: found, last_line } = self;
        let fits = |count: usize| count == n || count == facilities;
        let two_on_first_line = lines.iter().filter(|&&line| line == lines[0]).count() == 2 && *found > 2;
        if *found > 2 && fits(found - 2) && values[0] == (found - 2) as f64 {
            return Ok(2);
        }
        if fits(*found) && !two_on_first_line {
            return Ok(0);
        }
        let stated = values.first().map(|first| format!(", starting with {first}")).unwrap_or_default();
        let message = format!(
            "expected {} numbers (n = {n}, a cost and a permutation), but found {found}{stated}",
            n + 2
        );
        Err(ReadError::new(ReadErrorKind::Shape, message).at(*last_line))
    }

    /// The numbers as a QAPLIB solution.
    #[inline]
    pub(super) fn into_solution(self, problem: &Problem) -> Result<Listed, ReadError> {
        let header = self.header_length(problem.n(), problem.facilities())?;
        let entries = &self.values[header..];
        locations(entries, problem.n(), entries.contains(&0.0))
            .map_err(|(k, error)| error.at(self.lines[header + k]))?;
        Listed::new(problem, (header == 2).then(|| self.values[1]), entries)
    }
}

/// Writes a QAPLIB solution file, which counts from 1, for a permutation that counts from 0.
pub fn write_solution(mut out: impl Write, permutation: &[usize], cost: Cost) -> std::io::Result<()> {
    let locations: Vec<String> = permutation.iter().map(|location| (location + 1).to_string()).collect();
    write!(out, "{} {cost}\n{}\n", permutation.len(), locations.join(" "))
}
