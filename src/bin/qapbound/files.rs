//! Working on several files, at once if there are threads, and printing what each gives.

use std::collections::BTreeMap;
use std::io::Result;
use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::output::{Printer, Row};

/// The longest that a finished file waits for those before it. With a longer wait, a kill would lose its rows.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// A row, or an error's message.
pub type Line = std::result::Result<Row, String>;
/// Takes a file's lines as they are made.
pub type Sink<'a> = &'a mut dyn FnMut(Line) -> Result<()>;

fn show(line: Line, printer: &mut Printer) -> Result<()> {
    match line {
        Ok(row) => return printer.print(row),
        Err(message) => printer.fail(&message),
    }
    Ok(())
}

/// Calls `work` on each file, on `threads` threads.
pub fn for_each(
    paths: &[&Path],
    threads: usize,
    printer: &mut Printer,
    work: impl Fn(&Path, Sink<'_>) -> Result<()> + Sync,
) -> Result<()> {
    if threads == 1 {
        return paths.iter().try_for_each(|path| {
            work(path, &mut |line| show(line, printer))?;
            printer.end_file()
        });
    }
    let next = AtomicUsize::new(0);
    let (sender, results) = channel();
    std::thread::scope(|scope| {
        for _ in 0..threads {
            let (sender, next, work) = (sender.clone(), &next, &work);
            std::thread::Builder::new().spawn_scoped(scope, move || {
                loop {
                    let number = next.fetch_add(1, Relaxed);
                    let Some(path) = paths.get(number) else { break };
                    let mut lines = Vec::new();
                    let collected = work(path, &mut |line| {
                        lines.push(line);
                        Ok(())
                    });
                    if collected.is_err() || sender.send((number, lines)).is_err() {
                        break;
                    }
                }
            })?;
        }
        drop(sender);

        let results = results;
        let mut finished: BTreeMap<usize, (Instant, Vec<Line>)> = BTreeMap::new();
        let mut due = 0;
        loop {
            match results.recv_timeout(LONGEST_WAIT / 5) {
                Ok((number, lines)) => _ = finished.insert(number, (Instant::now(), lines)),
                Err(RecvTimeoutError::Disconnected) if finished.is_empty() => return Ok(()),
                Err(RecvTimeoutError::Disconnected) => due = paths.len(),
                Err(RecvTimeoutError::Timeout) => {}
            }
            while let Some(first) = finished.first_entry()
                && (*first.key() <= due || first.get().0.elapsed() > LONGEST_WAIT)
            {
                due = due.max(first.key() + 1);
                first.remove().1.into_iter().try_for_each(|line| show(line, printer))?;
                printer.end_file()?;
            }
        }
    })
}
