//! PrefLib's orders, `.soc`, `.soi`, `.toc` and `.toi`, as the wins of each alternative over each other.
//!
//! The header is lines such as `# NUMBER ALTERNATIVES: 4` and `# ALTERNATIVE NAME 1: Ann`. Each further line has a
//! number of voters and their order, as in `3: 1,{2,4},3`, where braces hold a tie. Files from before 2022 begin with the
//! number of alternatives, a line `1,Ann` for each and a line of totals, and have a comma in place of the colon.

use super::words::{Line, filled_lines};
use crate::io::matrices::labels::check_distinct;
use crate::io::matrices::table::{Table, shape_error};
use crate::io::{ReadError, Reader};

/// The most voters. Their wins then add up exactly.
const MOST_VOTERS: usize = u32::MAX as usize;

/// What a file says before its orders.
struct Header<'a> {
    n: usize,
    /// The number and the name of each alternative that is named.
    names: Vec<(usize, &'a str)>,
    /// The line with the number of voters, and that number.
    voters: Option<(Line<'a>, usize)>,
}

impl<'a> Header<'a> {
    fn read(lines: &[Line<'a>]) -> Result<Self, ReadError> {
        let (mut n, mut names, mut voters) = (None, Vec::new(), None);
        for &line in lines {
            let Some((key, value)) = line.text[1..].split_once(':') else { continue };
            let value = value.trim();
            match key.trim() {
                "DATA TYPE" if !["soc", "soi", "toc", "toi"].contains(&value) => {
                    return Err(line.error(format!(
                        "PrefLib's data type {value} holds no orders: soc, soi, toc and toi do"
                    )));
                }
                "NUMBER ALTERNATIVES" => n = Some(line.count(value)?),
                "NUMBER VOTERS" => voters = Some((line, line.count(value)?)),
                key => names.extend(
                    key.strip_prefix("ALTERNATIVE NAME ")
                        .map(|number| line.count(number).map(|number| (number, value)))
                        .transpose()?,
                ),
            }
        }
        let n = n.ok_or_else(|| shape_error("this PrefLib file lacks its NUMBER ALTERNATIVES").at(1))?;
        Ok(Self { n, names, voters })
    }

    /// Reads the header of a file from before 2022, and returns the lines after it.
    fn read_old<'l>(lines: &'l [Line<'a>]) -> Result<(Self, &'l [Line<'a>]), ReadError> {
        let (first, rest) = lines.split_first().ok_or_else(|| shape_error("the input is empty").at(1))?;
        let n = first.count(first.text)?;
        let Some((named, [totals, orders @ ..])) = rest.split_at_checked(n) else {
            return Err(first.error(format!(
                "this PrefLib file ends before it has named {n} alternatives and its totals"
            )));
        };
        let name = |line: &Line<'a>| {
            let (number, name) = line.text.split_once(',').unwrap_or((line.text, ""));
            Ok((line.count(number.trim())?, name.trim()))
        };
        let voters = totals.count(totals.text.split(',').nth(1).unwrap_or_default().trim())?;
        Ok((
            Self {
                n,
                names: named.iter().map(name).collect::<Result<_, ReadError>>()?,
                voters: Some((*totals, voters)),
            },
            orders,
        ))
    }
}

pub(in crate::io::matrices) fn read(reader: &Reader, text: &str) -> Result<Table, ReadError> {
    let lines: Vec<Line<'_>> = filled_lines(text, '\0').collect();
    let (Header { n, mut names, voters }, orders) =
        match lines.split_at(lines.iter().take_while(|line| line.text.starts_with('#')).count()) {
            ([], _) => Header::read_old(&lines)?,
            (header, orders) => (Header::read(header)?, orders),
        };
    reader.check_size(n as f64)?;
    if n == 0 {
        return Err(shape_error("this PrefLib file has no alternative").at(1));
    }
    names.sort_unstable();
    let first = usize::from(names.first().is_none_or(|name| name.0 != 0));
    let mut table = Table { format_name: "PrefLib orders", ..Table::filled(n, n, 0.0)? };
    let (mut total, mut incomplete) = (0usize, 0);
    for &line in orders {
        let (count, order) = line
            .text
            .split_once([':', ','])
            .ok_or_else(|| line.error("expected a number of voters and their order"))?;
        let count = line.count(count.trim())?;
        total = total
            .checked_add(count)
            .filter(|&total| total <= MOST_VOTERS)
            .ok_or_else(|| line.error("there are too many voters"))?;
        let places = places(line, order, first, n)?;
        incomplete += usize::from(places.len() < n);
        for (k, &(winner, place)) in places.iter().enumerate() {
            let losers = places[k + 1..].iter().filter(|later| later.1 > place);
            losers.for_each(|&(loser, _)| table.data[winner * n + loser] += count as f64);
        }
    }
    if let Some((line, stated)) = voters.filter(|&(_, stated)| stated != total) {
        return Err(
            line.error(format!("this PrefLib file states {stated} voters, but its orders have {total}"))
        );
    }
    if incomplete > 0 {
        table.note(format!(
            "an alternative that an order leaves out neither wins nor loses there: {incomplete} such orders"
        ));
    }
    let labels: Vec<String> = names.iter().map(|name| name.1.to_owned()).collect();
    let are_labels = names.iter().map(|name| name.0).eq(first..first + n) && check_distinct(&labels).is_ok();
    if !are_labels && !names.is_empty() {
        table.note("the alternatives' names are incomplete or repeat, and were left out");
    }
    Ok(Table { row_labels: are_labels.then_some(labels), ..table })
}

/// Each alternative of an order, counted from 0, with its place. Tied alternatives have the same place.
fn places(line: Line<'_>, order: &str, first: usize, n: usize) -> Result<Vec<(usize, usize)>, ReadError> {
    let (mut places, mut is_listed) = (Vec::new(), vec![false; n]);
    let (mut place, mut is_tied) = (0, false);
    for word in order.split(',').map(str::trim).filter(|word| !["", "{}"].contains(word)) {
        let (opens, closes) = (word.starts_with('{'), word.ends_with('}'));
        if (opens && is_tied) || (closes && !is_tied && !opens) {
            return Err(line.error("the braces of this order do not match"));
        }
        let alternative = line.place(word.trim_matches(['{', '}', ' ']), first, n)?;
        if std::mem::replace(&mut is_listed[alternative], true) {
            return Err(line.error(format!("this order has the alternative {} twice", alternative + first)));
        }
        places.push((alternative, place));
        is_tied = (is_tied || opens) && !closes;
        place += usize::from(!is_tied);
    }
    if is_tied { Err(line.error("the braces of this order do not match")) } else { Ok(places) }
}
