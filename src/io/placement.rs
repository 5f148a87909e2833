//! Solutions in the formats of other tools: METIS's partitions, Scotch's mappings and Open MPI's rankfiles.

use std::collections::HashMap;
use std::io::{Read, Write};
use std::str::FromStr;

use super::solution::Numbers;
use super::{Listed, Loaded, ReadError, ReadErrorKind, Reader, write_solution};
use crate::distances::{Family, Topology};
use crate::graph::AnyProblem;
use crate::{Cost, Error};

/// The format of a solution's file. Where the locations are [groups](Topology::groups), a *part* is a group, and else
/// it is a location.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SolutionFormat {
    /// n, the cost, and the location of each facility from 1.
    Qaplib,
    /// A line for each facility, with its part from 0.
    Metis,
    /// The number of facilities, and then a line for each with its number in the graph's file and its part from 0.
    Scotch,
    /// Open MPI's rankfile, for a hierarchy whose first level is the nodes. It is only written.
    Rankfile,
}

impl FromStr for SolutionFormat {
    type Err = ReadError;

    fn from_str(name: &str) -> Result<Self, ReadError> {
        match name.to_lowercase().as_str() {
            "qaplib" => Ok(Self::Qaplib),
            "metis" => Ok(Self::Metis),
            "scotch" => Ok(Self::Scotch),
            "rankfile" => Ok(Self::Rankfile),
            _ => Err(ReadError::new(
                ReadErrorKind::Format,
                format!("unknown format {name:?}: expected qaplib, metis, scotch or rankfile"),
            )),
        }
    }
}

fn fault(message: String, line: u64) -> ReadError {
    ReadError::new(ReadErrorKind::Permutation, message).at(line)
}

impl Reader {
    /// Reads a solution in any [`SolutionFormat`], which is recognised from the contents unless it is given. The result
    /// has the location of each facility, and for a dense problem the empty locations after those.
    pub fn placement(
        &self,
        input: impl Read,
        loaded: &Loaded<AnyProblem>,
        format: Option<SolutionFormat>,
    ) -> Result<Listed, ReadError> {
        let problem = &loaded.problem;
        let (n, locations) = (problem.facilities(), problem.locations());
        let numbers = Numbers::read(input, (2 * n + 1).max(locations + 2))?;
        let parts = match format.map_or_else(|| loaded.recognise(&numbers), Ok)? {
            SolutionFormat::Qaplib => return loaded.read_qaplib(numbers),
            SolutionFormat::Metis if numbers.count == n => (0..n).collect(),
            SolutionFormat::Scotch if numbers.count == 2 * n + 1 && numbers.values[0] == n as f64 => {
                loaded.scotch_entries(&numbers)?
            }
            SolutionFormat::Rankfile => {
                return Err(ReadError::new(
                    ReadErrorKind::Format,
                    "a rankfile is only written, and not read",
                ));
            }
            _ => {
                return Err(fault(
                    format!(
                        "its {} numbers do not fit a partition or a mapping of {n} facilities",
                        numbers.count
                    ),
                    numbers.last_line,
                ));
            }
        };
        let part = |at: usize| numbers.index(at, 0, loaded.part_count());
        let placement = loaded.locations_in(parts.into_iter().map(part).collect::<Result<_, _>>()?)?;
        let cost = problem.cost(&placement).map_err(|error| loaded.explain_overload(error))?;
        let permutation = match problem {
            AnyProblem::Dense(dense) => dense.complete(&placement)?,
            _ => placement,
        };
        Ok(Listed { permutation, cost, stated_cost: None, notices: Vec::new() })
    }
}

impl Numbers {
    /// The number at this position, as the index from 0 of one of `count` things that the file counts from `first`.
    fn index(&self, at: usize, first: usize, count: usize) -> Result<usize, ReadError> {
        let value = self.values[at];
        let index = Some(value - first as f64)
            .filter(|index| index.fract() == 0.0 && (0.0..count as f64).contains(index));
        let last = first + count - 1;
        index.map(|index| index as usize).ok_or_else(|| {
            fault(format!("{value} is not a whole number from {first} to {last}"), self.lines[at])
        })
    }
}

impl Loaded<AnyProblem> {
    fn part_count(&self) -> usize {
        self.groups
            .as_ref()
            .and_then(|groups| groups.last())
            .map_or(self.problem.locations(), |last| last + 1)
    }

    /// The error for a partition whose cost has failed, in terms of its parts.
    fn explain_overload(&self, error: Error) -> ReadError {
        let cause = match error {
            Error::Capacity { weight, capacity, location: Some(location) } => {
                let part = self.groups.as_ref().map_or(location, |groups| groups[location]);
                format!("part {part} holds the weight {weight}, but has the capacity {capacity}")
            }
            Error::NotAPermutation { .. } => "a part holds several facilities".into(),
            other => return other.into(),
        };
        ReadError::new(ReadErrorKind::Permutation, format!("{cause}: --imbalance or --capacity allows more"))
    }

    /// The rank of each facility in a rankfile: its label, or else its position from 0.
    ///
    /// # Errors
    /// [`InvalidInput`](std::io::ErrorKind::InvalidInput) if a label is no number.
    pub fn ranks(&self) -> std::io::Result<Vec<usize>> {
        let ranks = self
            .facilities
            .as_ref()
            .map_or(Some((0..self.problem.facilities()).collect()), |_| self.numeric_labels());
        ranks.ok_or_else(|| {
            std::io::Error::new(
                std::io::ErrorKind::InvalidInput,
                "a rankfile needs facilities that are numbered, not named",
            )
        })
    }

    fn recognise(&self, numbers: &Numbers) -> Result<SolutionFormat, ReadError> {
        let (n, Numbers { values, lines, count, .. }) = (self.problem.facilities(), numbers);
        let is_column = lines.is_sorted_by(|x, y| x < y);
        let has_pairs = || lines.chunk_by(u64::eq).map(<[u64]>::len).eq([1].into_iter().chain(vec![2; n]));
        if *count == 2 * n + 1 && values[0] == n as f64 && has_pairs() {
            return Ok(SolutionFormat::Scotch);
        }
        if is_column && (2..n).contains(count) {
            return Ok(SolutionFormat::Metis);
        }
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let is_permutation = self.problem.is_assignment() && sorted.is_sorted_by(|x, y| x < y);
        match (*count == n && is_column && !is_permutation, sorted.first(), sorted.last()) {
            (true, Some(0.0), _) => Ok(SolutionFormat::Metis),
            (true, _, Some(&last))
                if last < self.part_count() as f64
                    && (self.groups.is_some() || !self.problem.is_assignment()) =>
            {
                let message = "the parts may count from 0 or from 1: give --solution-format metis or --solution-format qaplib";
                Err(ReadError::new(ReadErrorKind::Ambiguous, message))
            }
            _ => Ok(SolutionFormat::Qaplib),
        }
    }

    fn read_qaplib(&self, numbers: Numbers) -> Result<Listed, ReadError> {
        let (problem, n) = (&self.problem, self.problem.facilities());
        if let AnyProblem::Dense(dense) = problem {
            return numbers.into_solution(dense);
        }
        let header =
            numbers.header_length(if problem.is_assignment() { problem.locations() } else { n }, n)?;
        let from_zero = numbers.values[header..].contains(&0.0);
        let location = |at: usize| numbers.index(at, usize::from(!from_zero), problem.locations());
        let placement: Vec<usize> = (header..header + n).map(location).collect::<Result<_, _>>()?;
        let (cost, stated) = (problem.cost(&placement)?, (header == 2).then(|| numbers.values[1]));
        Ok(Listed::checked(placement, cost, stated, from_zero, &|inverse| {
            problem.cost(inverse).ok().filter(|_| problem.is_assignment())
        }))
    }

    /// The number that a Scotch mapping gives each facility, if the graph's file has labelled them with numbers.
    fn numeric_labels(&self) -> Option<Vec<usize>> {
        self.facilities.as_ref()?.iter().map(|label| label.parse().ok()).collect()
    }

    /// For each facility, the position of its part among the numbers of a Scotch mapping.
    fn scotch_entries(&self, numbers: &Numbers) -> Result<Vec<usize>, ReadError> {
        let n = self.problem.facilities();
        let first = usize::from((0..n).all(|k| numbers.values[2 * k + 1] != 0.0));
        let labels = self.numeric_labels().unwrap_or_else(|| (first..first + n).collect());
        let mut unlisted: HashMap<u64, usize> =
            labels.into_iter().map(|label| (label as f64).to_bits()).zip(0..).collect();
        let mut entries = vec![0; n];
        for at in (1..2 * n).step_by(2) {
            let vertex = numbers.values[at];
            let missing = || {
                fault(format!("the vertex {vertex} does not exist, or is listed twice"), numbers.lines[at])
            };
            entries[unlisted.remove(&vertex.to_bits()).ok_or_else(missing)?] = at + 1;
        }
        Ok(entries)
    }

    /// The location of each facility, from its part.
    fn locations_in(&self, parts: Vec<usize>) -> Result<Vec<usize>, ReadError> {
        let Some(groups) = &self.groups else { return Ok(parts) };
        let starts: Vec<usize> =
            (0..=self.part_count()).map(|part| groups.partition_point(|&group| group < part)).collect();
        if let Some(sparse) = self.problem.sparse() {
            let placement: Vec<usize> = parts.into_iter().map(|part| starts[part]).collect();
            return Ok(sparse.spread(&placement));
        }
        let mut next = starts.clone();
        let place = |&part: &usize| {
            next[part] += 1;
            let (size, members) =
                (starts[part + 1] - starts[part], || parts.iter().filter(|&&own| own == part).count());
            let overfull = || {
                ReadError::new(
                    ReadErrorKind::Permutation,
                    format!("part {part} has {} facilities, but its group has {size} places", members()),
                )
            };
            Some(next[part] - 1).filter(|&location| location < starts[part + 1]).ok_or_else(overfull)
        };
        parts.iter().map(place).collect()
    }

    /// Writes the location of each facility, counted from 0. Only QAPLIB's format has the `cost`, and only a rankfile
    /// needs the `shape` of the locations.
    ///
    /// # Errors
    /// Those of `out`, and [`InvalidInput`](std::io::ErrorKind::InvalidInput) for a rankfile without a hierarchy or [`ranks`](Self::ranks).
    pub fn write_placement(
        &self,
        mut out: impl Write,
        format: SolutionFormat,
        placement: &[usize],
        cost: Cost,
        shape: Option<&Topology>,
    ) -> std::io::Result<()> {
        let placement = &placement[..self.problem.facilities().min(placement.len())];
        let mut parts = placement
            .iter()
            .map(|&location| self.groups.as_ref().map_or(location, |groups| groups[location]));
        match (format, shape) {
            (SolutionFormat::Qaplib, _) => {
                let mut is_empty = vec![self.problem.is_assignment(); self.problem.locations()];
                placement.iter().for_each(|&location| is_empty[location] = false);
                let empty = (0..is_empty.len()).filter(|&location| is_empty[location]);
                write_solution(out, &placement.iter().copied().chain(empty).collect::<Vec<_>>(), cost)
            }
            (SolutionFormat::Metis, _) => parts.try_for_each(|part| writeln!(out, "{part}")),
            (SolutionFormat::Scotch, _) => {
                let labels = self
                    .numeric_labels()
                    .unwrap_or_else(|| (self.first_number..).take(placement.len()).collect());
                writeln!(out, "{}", placement.len())?;
                labels.into_iter().zip(parts).try_for_each(|(label, part)| writeln!(out, "{label}\t{part}"))
            }
            (SolutionFormat::Rankfile, Some(shape @ Topology { family: Family::Hierarchy(_), sizes })) => {
                let cores = shape.n() / sizes[0];
                self.ranks()?.into_iter().zip(parts).try_for_each(|(rank, core)| {
                    writeln!(out, "rank {rank}=+n{} slot={}", core / cores, core % cores)
                })
            }
            (SolutionFormat::Rankfile, _) => {
                Err(std::io::Error::new(std::io::ErrorKind::InvalidInput, "a rankfile needs a hierarchy"))
            }
        }
    }
}
