//! QAPLIB files: n, A, B and an optional C.

use std::io::Read;

use super::number::{self, NumberError};
use super::solution::{self, Listed};
use super::{Description, Loaded, ReadError, ReadErrorKind, Reader, grow, non_zeros, text};
use crate::Problem;
use crate::system::memory;

/// The most lines of text that may stand above n.
const TITLE_LINES: usize = 20;

impl Reader {
    /// Reads a QAPLIB file, in time and memory linear in its length.
    pub fn qaplib(&self, input: impl Read) -> Result<Loaded, ReadError> {
        if self.power.is_some() {
            let message =
                "a power of the distances is for tables: a QAPLIB file does not say which matrix they are";
            return Err(ReadError::new(ReadErrorKind::Format, message));
        }
        let mut scan = Scan {
            reader: self,
            n: None,
            numbers: Vec::new(),
            found: 0,
            lines: Vec::new(),
            last_line: 0,
            last_counts: [0; 2],
            title: None,
            titles: Vec::new(),
        };
        text::for_each_word(input, false, |word, line| scan.word(word, line))?;
        scan.end_header_line()?;
        scan.interpret()
    }
}

/// The state of a single pass over the words of a QAPLIB file.
struct Scan<'a> {
    reader: &'a Reader,
    n: Option<usize>,
    /// The numbers from n on, up to the most that any reading can use. `found` counts all of them.
    numbers: Vec<f64>,
    found: usize,
    /// The line number and the count of words of each line with numbers, for as many lines as a file with one row on
    /// each can have.
    lines: Vec<(u64, usize)>,
    last_line: u64,
    /// The counts of words of the last two lines with numbers.
    last_counts: [usize; 2],
    /// What is wrong with the current line if it is not a title.
    title: Option<ReadError>,
    titles: Vec<ReadError>,
}

impl Scan<'_> {
    #[inline]
    fn word(&mut self, word: &[u8], line: u64) -> Result<(), ReadError> {
        if line != self.last_line {
            self.end_header_line()?;
            self.last_line = line;
            self.last_counts = [self.last_counts[1], 0];
            if self.lines.len() < 3 * self.n.unwrap_or(0) + 8 {
                self.lines.push((line, 0));
            }
        }
        let value = match number::digits(word) {
            Some(value) => value,
            None => {
                let word = String::from_utf8_lossy(word);
                match number::parse(&word) {
                    Ok(value) => value,
                    Err(NumberError::Infinite(x)) if self.n.is_some_and(|n| self.found > 2 * n * n) => x,
                    // A title has few numbers in it; a line of many is data with a fault.
                    Err(fault)
                        if self.n.is_none()
                            && (self.title.is_some() || (fault == NumberError::Text && self.found < 4)) =>
                    {
                        self.title.get_or_insert(fault.explain(&word).at(line));
                        return Ok(());
                    }
                    Err(fault) => return Err(fault.explain(&word)),
                }
            }
        };
        if self.title.is_none() {
            if self.n.is_none() && self.found == 4 {
                self.end_header_line()?;
            }
            self.found += 1;
            self.last_counts[1] += 1;
            if self.n.is_none_or(|n| self.found <= 3 * n * n + n + 5) {
                grow(&mut self.numbers, 1)?;
                self.numbers.push(value);
            }
            if let Some(last) = self.lines.last_mut().filter(|last| last.0 == line) {
                last.1 += 1;
            }
        }
        Ok(())
    }

    /// Until n is known: drops the line just read as a title, or takes its first number as n.
    #[inline]
    fn end_header_line(&mut self) -> Result<(), ReadError> {
        if let Some(title) = self.title.take() {
            self.titles.push(title);
            (self.numbers, self.lines, self.found) = (Vec::new(), Vec::new(), 0);
            return if self.titles.len() > TITLE_LINES { Err(self.titles.swap_remove(0)) } else { Ok(()) };
        }
        if let (None, Some(&n)) = (self.n, self.numbers.first()) {
            if n < 1.0 || n.fract() != 0.0 {
                let message =
                    format!("the size n must be a positive integer, but is {n}{}", self.title_hint());
                return Err(ReadError::new(ReadErrorKind::Shape, message).at(self.last_line));
            }
            self.reader.check_size(n).map_err(|error| error.at(self.last_line))?;
            self.n = Some(n as usize);
        }
        Ok(())
    }

    #[inline]
    fn title_hint(&self) -> String {
        self.titles.last().map(|title| format!(" (skipped as a title: {title})")).unwrap_or_default()
    }

    #[inline]
    fn interpret(mut self) -> Result<Loaded, ReadError> {
        let Some(n) = self.n else {
            let empty =
                ReadError::new(ReadErrorKind::Shape, "the input is empty: expected n and two matrices").at(1);
            return Err(self.titles.into_iter().next().unwrap_or(empty));
        };
        // Only the layout tells an optimum after n from a stray number among the matrices.
        let counts: Vec<usize> = self.lines.iter().map(|line| line.1).collect();
        // Lines of one length, or that end with the first row, show where the matrices begin.
        let starts_matrix = |rest: &[usize]| {
            let mut sum = 0;
            let ends_row = rest.iter().any(|count| {
                sum += count;
                sum == n
            });
            ends_row || matches!(rest, [first, second, ..] if first == second)
        };
        let headers: &[usize] = match &counts[..] {
            [2, 2, ..] | [2, 1] => &[1, 2],
            [2, rest @ ..] | [1, 1, rest @ ..] if counts[0] == 2 || rest.first() > Some(&1) => {
                if starts_matrix(rest) {
                    &[2]
                } else {
                    &[1, 2]
                }
            }
            [3, rest @ ..] if starts_matrix(rest) && (n == 3 || rest[0] != 3) => &[3, 1],
            _ => &[1],
        };
        let size = n * n;
        let mut readings = Vec::new();
        for (&header, matrices) in headers.iter().flat_map(|header| [(header, 2), (header, 3)]) {
            let tail =
                self.numbers.get(header + matrices * size..).filter(|_| self.found == self.numbers.len());
            let is_whole = |tail: &&[f64]| {
                tail.is_empty() || self.is_optimum(tail, n) || !solution::appended(tail, n).is_empty()
            };
            if let Some(tail) = tail.filter(is_whole) {
                readings.push((tail.len(), header, matrices));
            }
        }
        readings.sort_unstable();
        let Some(&(tail, header, matrices)) = readings.first() else {
            return Err(self.miscount(n, headers[0]));
        };
        self.check_rows(n, header, matrices, tail)?;
        // For n ≤ 2, a solution has as many numbers as C. Its stated cost would hardly fit by chance.
        for &(_, header, matrices) in &readings[1..] {
            if build(self.reader, n, header, matrices, self.numbers.clone())?
                .1
                .is_some_and(|listed| listed.is_confirmed())
            {
                let message = "the last numbers can be read both as matrix C and as a solution";
                return Err(ReadError::new(ReadErrorKind::Ambiguous, message).at(self.last_line));
            }
        }

        let stated = self.numbers[1..header].to_vec();
        let last_numbers = &self.numbers[self.numbers.len() - tail..];
        let trailing = self.is_optimum(last_numbers, n).then(|| last_numbers[0]);
        let parsed_at = self.reader.now();
        let (problem, solution) = build(self.reader, n, header, matrices, std::mem::take(&mut self.numbers))?;
        // No permutation has such a cost, so it is a stray number.
        if trailing.is_some_and(|optimum| optimum < problem.trivial_bound()) {
            return Err(self.miscount(n, header));
        }
        let data = problem.data();
        let counts = [("A", Some(&data.a)), ("B", Some(&data.b)), ("C", data.c.as_ref())].into_iter();
        let counts =
            counts.filter_map(|(name, matrix)| Some(format!("{} in {name}", non_zeros(matrix?.entries()))));
        let summary =
            format!("QAPLIB instance, order {n}, non-zeros: {}", counts.collect::<Vec<_>>().join(", "));
        let file = Description {
            format: "QAPLIB instance".into(),
            size: (problem.n(), problem.n()),
            ..Description::default()
        };
        let mut loaded = Loaded { parsed_at, files: vec![file], ..Loaded::of(problem, summary) };
        let titles = self.titles.iter().filter_map(ReadError::line);
        loaded.notices.extend(titles.map(|line| format!("line {line} was skipped as a title")));
        record_stated(&stated, trailing, &mut loaded);
        if let Some(listed) = &solution {
            loaded.notices.push(format!("the last {tail} numbers were taken as a solution"));
            loaded.notices.extend_from_slice(&listed.notices);
        }
        Ok(Loaded { solution, ..loaded })
    }

    #[inline]
    fn miscount(&self, n: usize, header: usize) -> ReadError {
        let after = ["n", "n and the optimum", "n, the optimum and the best known cost"][header - 1];
        let message = format!(
            "for n = {n}, expected {} numbers after {after} (A and B) or {} (with C), but found {}{}",
            2 * n * n,
            3 * n * n,
            self.found - header,
            self.title_hint()
        );
        ReadError::new(ReadErrorKind::Shape, message).at(self.last_line)
    }

    /// Whether what follows the matrices is one number on a line of its own. Where every number has its own
    /// line, it could as well be a stray one among them.
    #[inline]
    fn is_optimum(&self, tail: &[f64], n: usize) -> bool {
        matches!(tail, [x] if x.is_finite()) && n > 1 && self.last_counts[0] > 1 && self.last_counts[1] == 1
    }

    /// In a file with a line for each row, a long row and a short one would shift the entries between them.
    #[inline]
    fn check_rows(&self, n: usize, header: usize, matrices: usize, tail: usize) -> Result<(), ReadError> {
        let skipped = if self.lines[0].1 == header { 1 } else { 2 };
        let Some(rows) =
            self.lines.get(skipped..skipped + matrices * n).filter(|_| self.lines[0].1 <= header)
        else {
            return Ok(());
        };
        let odd: Vec<_> = rows.iter().filter(|row| row.1 != n).collect();
        let whole = rows.iter().map(|row| row.1).sum::<usize>() + header + tail == self.found;
        match odd.first() {
            Some((line, count)) if whole && 3 * odd.len() <= rows.len() => {
                let message = format!("this row has {count} numbers, but the other rows have {n}");
                Err(ReadError::new(ReadErrorKind::Shape, message).at(*line))
            }
            _ => Ok(()),
        }
    }
}

/// Records the numbers after n, and one after the matrices.
#[inline]
fn record_stated(after_n: &[f64], trailing: Option<f64>, loaded: &mut Loaded) {
    match *after_n {
        [optimum] => {
            loaded.stated_optimum = Some(optimum);
            loaded.notices.push(format!("the number after n, {optimum}, was taken as a stated optimum"));
        }
        // An optimum that is not known is given as minus a lower bound.
        [first, best_known] => {
            let is_bound = first < 0.0 && first != best_known;
            let (what, value) = if is_bound { ("lower bound", -first) } else { ("optimum", first) };
            *(if is_bound { &mut loaded.stated_lower } else { &mut loaded.stated_optimum }) = Some(value);
            loaded.stated_best_known = Some(best_known);
            loaded.notices.push(format!(
                "the numbers after n were taken as a stated {what}, {value}, and a best known cost, {best_known}"
            ));
        }
        _ => {}
    }
    if let Some(optimum) = trailing {
        loaded.stated_optimum = Some(optimum);
        loaded
            .notices
            .push(format!("the number after the matrices, {optimum}, was taken as a stated optimum"));
    }
}

#[inline]
fn build(
    reader: &Reader,
    n: usize,
    header: usize,
    matrices: usize,
    mut numbers: Vec<f64>,
) -> Result<(Problem, Option<Listed>), ReadError> {
    memory::require(memory::matrices(1.0, n), None)?;
    let tail = numbers.split_off(header + matrices * n * n);
    let mut data = [Vec::new(), Vec::new(), Vec::new()];
    for k in (1..matrices).rev() {
        data[k] = numbers.split_off(header + k * n * n);
        numbers.shrink_to_fit();
    }
    numbers.drain(..header);
    data[0] = numbers;
    reader.check_infinities(&mut data[2], n)?;
    let problem = Problem::from_rows(n, n, data)?;
    let mut listings = Vec::new();
    for (stated, locations) in solution::appended(&tail, n) {
        listings.push(Listed::new(&problem, stated, locations)?);
    }
    let best = listings.iter().position(Listed::is_confirmed).unwrap_or(0);
    Ok((problem, listings.into_iter().nth(best)))
}
