//! Turning the names in a list of pairs into indices.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::cells::{is_name, is_numeric};
use super::labels::normalised_label;
use crate::io::number::quote;
use crate::io::{ReadError, ReadErrorKind};
use crate::system::sorting;

/// Numbers are positions unless the largest exceeds `LARGEST_SPREAD` × their count + `SPREAD_SLACK`.
const LARGEST_SPREAD: usize = 4;
const SPREAD_SLACK: usize = 16;

/// The ends of a list as its file writes them.
#[derive(Debug, Default)]
pub(super) struct Names {
    /// The two names and the line of each pair.
    pub(super) pairs: Vec<([String; 2], u64)>,
    /// Vertices that need not be in any pair.
    pub(super) vertices: Vec<String>,
    /// The rows and columns that a size line states.
    pub(super) dims: Option<[usize; 2]>,
    /// Whether people typed the names, so that one name may have several spellings.
    pub(super) may_vary_in_spelling: bool,
    /// Whether the file's format is known, so that a single word among numbers is not taken for a typo.
    pub(super) skips_typo_check: bool,
    /// Whether the format says that the names are labels, even if they are numbers.
    pub(super) are_labels: bool,
}

/// The row and column index of each pair of a list, and the size and labels of its matrix.
pub(super) struct Numbering {
    pub(super) indices: Vec<[usize; 2]>,
    pub(super) dims: [usize; 2],
    /// The labels of the rows and of the columns, unless the names were positions.
    pub(super) labels: [Option<Vec<String>>; 2],
    /// The number that the file gives the first row, if the names were positions.
    pub(super) first: usize,
}

impl Numbering {
    pub(super) fn stated(indices: Vec<[usize; 2]>, dims: [usize; 2]) -> Self {
        Self { indices, dims, labels: [None, None], first: 1 }
    }
}

/// The numbering of the rows or of the columns.
struct Axis<'a> {
    /// The index of each name, unless the names are positions.
    indices: HashMap<&'a str, usize>,
    count: usize,
    first: usize,
    labels: Option<Vec<String>>,
}

impl Axis<'_> {
    fn by_position(first: usize, count: usize) -> Self {
        Self { indices: HashMap::new(), count, first, labels: None }
    }

    fn index(&self, name: &str) -> usize {
        if self.labels.is_some() {
            self.indices[name]
        } else {
            whole(name).unwrap_or(self.first) - self.first
        }
    }
}

/// The non-negative integer that a name spells, if it spells one.
pub(super) fn whole(name: &str) -> Option<usize> {
    let as_float = || name.parse().ok().filter(|x: &f64| x.fract() == 0.0 && *x >= 0.0).map(|x| x as usize);
    name.parse::<u32>().ok().map(|number| number as usize).or_else(as_float)
}

/// The distinct numbers that the names spell, ascending, if all spell one.
fn distinct_numbers(names: &[&str]) -> Option<Vec<usize>> {
    let mut numbers: Vec<usize> = names.iter().map(|name| whole(name)).collect::<Option<_>>()?;
    numbers.sort_unstable();
    numbers.dedup();
    Some(numbers)
}

impl Names {
    /// Numbers both ends as vertices of one graph. `location_count`, if known, is the number of locations that it must
    /// fit in.
    pub(super) fn number_as_graph(
        &self,
        location_count: Option<usize>,
        notices: &mut Vec<String>,
    ) -> Result<Numbering, ReadError> {
        let names: Vec<&str> =
            self.pairs.iter().flat_map(|(ends, _)| ends).chain(&self.vertices).map(String::as_str).collect();
        let size = self.dims.map(|[rows, cols]| rows.max(cols));
        let axis = match distinct_numbers(&names) {
            _ if self.are_labels => self.by_label(&names, notices),
            None => {
                self.refuse_stray_word(&names)?;
                self.by_label(&names, notices)
            }
            Some(numbers) => {
                let base = usize::from(!numbers.contains(&0));
                let largest = numbers.last().copied().unwrap_or(0);
                let count = (largest.saturating_add(1) - base).max(size.unwrap_or(0));
                let limit = size
                    .unwrap_or(0)
                    .max(location_count.unwrap_or(0))
                    .max(LARGEST_SPREAD * numbers.len() + SPREAD_SLACK);
                let fits_only_without_gaps = |n: usize| (numbers.len()..count).contains(&n);
                let fits_only_as_labels =
                    size.is_none() && location_count.is_some_and(fits_only_without_gaps);
                if largest > limit || fits_only_as_labels {
                    notices.push("the numbers are far apart, and were taken as labels".into());
                    self.by_label(&names, notices)
                } else {
                    notices.push(format!("the numbers were taken to count from {base}"));
                    if count > numbers.len() {
                        notices.push(format!(
                            "{} of the numbers are in no pair, and keep their places",
                            count - numbers.len()
                        ));
                    }
                    Axis::by_position(base, count)
                }
            }
        };
        let indices = self.indices([&axis, &axis]);
        Ok(Numbering { indices, dims: [axis.count; 2], first: axis.first, labels: [axis.labels, None] })
    }

    /// Numbers the first ends as rows, and the second ones as columns. Numbers with gaps are labels.
    pub(super) fn number_as_bipartite(&self, notices: &mut Vec<String>) -> Numbering {
        let [rows, cols] = [0, 1].map(|side| {
            let names: Vec<&str> = self.pairs.iter().map(|(ends, _)| ends[side].as_str()).collect();
            match distinct_numbers(&names) {
                Some(numbers) if numbers.iter().copied().eq(1..=numbers.len()) => {
                    Axis::by_position(1, numbers.len())
                }
                _ => self.by_label(&names, notices),
            }
        });
        Numbering {
            indices: self.indices([&rows, &cols]),
            dims: [rows.count, cols.count],
            first: rows.first,
            labels: [rows.labels, cols.labels],
        }
    }

    fn indices(&self, axes: [&Axis<'_>; 2]) -> Vec<[usize; 2]> {
        self.pairs.iter().map(|(ends, _)| [0, 1].map(|side| axes[side].index(&ends[side]))).collect()
    }

    /// Refuses a single word among numbered ends. One mistyped or missing number would otherwise turn a numbered list
    /// into a labelled one.
    fn refuse_stray_word(&self, names: &[&str]) -> Result<(), ReadError> {
        let distinct: BTreeSet<&str> = names.iter().copied().collect();
        let words: Vec<&&str> = distinct.iter().filter(|name| !is_numeric(name)).collect();
        let [&word] = words[..] else { return Ok(()) };
        if distinct.len() <= LARGEST_SPREAD || is_name(word) || self.skips_typo_check {
            return Ok(());
        }
        let pairs_with_word: Vec<_> =
            self.pairs.iter().filter(|(ends, _)| ends.iter().any(|end| end == word)).collect();
        if let [(_, line)] = pairs_with_word[..] {
            let message = format!(
                "{} is not a number, as the ends of all other pairs are: if it is a name, give --input-format pairs",
                quote(word)
            );
            return Err(ReadError::new(ReadErrorKind::Label, message).at(*line));
        }
        Ok(())
    }

    /// Numbers the names as labels, in sorted order. As in tables, case and spacing count only if they are all that
    /// tells the two ends of a pair apart. Single letters, as on a keyboard, always differ by their case.
    fn by_label<'a>(&self, names: &[&'a str], notices: &mut Vec<String>) -> Axis<'a> {
        let key =
            |name: &str| if name.chars().nth(1).is_some() { normalised_label(name) } else { name.to_owned() };
        let is_loose =
            self.may_vary_in_spelling && !self.pairs.iter().any(|([x, y], _)| x != y && key(x) == key(y));
        let mut first_spellings: HashMap<String, &str> = HashMap::new();
        let mut spellings: BTreeMap<&str, &str> = BTreeMap::new();
        for &name in names {
            spellings.entry(name).or_insert_with(|| {
                if is_loose { *first_spellings.entry(key(name)).or_insert(name) } else { name }
            });
        }
        let respelt: Vec<_> = spellings.iter().filter(|(name, first)| name != first).collect();
        if let Some((name, first)) = respelt.first() {
            notices.push(format!(
                "names that differ only in case or spacing were taken as one, such as {} and {}: {}; \
                 --input-format networkx keeps them apart",
                quote(first),
                quote(name),
                respelt.len()
            ));
        }
        let mut labels: Vec<&str> =
            spellings.values().copied().collect::<BTreeSet<_>>().into_iter().collect();
        if labels.iter().all(|label| whole(label).is_some()) {
            sorting::sort_by_key(&mut labels, |label| whole(label));
        }
        let place_of: HashMap<&str, usize> = labels.iter().copied().zip(0..).collect();
        Axis {
            indices: spellings.iter().map(|(&name, first)| (name, place_of[first])).collect(),
            count: labels.len(),
            first: 1,
            labels: Some(labels.into_iter().map(str::to_owned).collect()),
        }
    }
}
