//! Messages and the progress line.

use std::io::{IsTerminal, Write, stderr};
use std::time::Duration;

/// Whether a terminal would act on this character, or reorder text around it.
pub fn needs_escaping(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Escapes the characters of a text that a terminal would act on.
pub fn escaped(text: &str) -> String {
    text.chars().map(|c| if needs_escaping(c) { c.escape_default().to_string() } else { c.into() }).collect()
}

/// Prints an error or a note. If standard error is closed, there is nobody to tell.
pub fn print_message(kind: &str, message: &str) {
    let _ = writeln!(stderr(), "{kind}: {}", escaped(message));
}

/// Prints a message as [`print_message`] does, but only if standard error is a terminal.
pub fn print_if_terminal(kind: &str, message: &str) {
    if stderr().is_terminal() {
        print_message(kind, message);
    }
}

/// One line on a terminal, rewritten while long work runs and erased when dropped.
#[derive(Debug, Default)]
pub struct ProgressLine {
    last: Duration,
    shown: bool,
}

impl ProgressLine {
    pub fn update(&mut self, elapsed: Duration, text: impl FnOnce() -> String) {
        if elapsed >= self.last + Duration::from_millis(250) {
            self.last = elapsed;
            self.shown = stderr().is_terminal();
            if self.shown {
                let _ = write!(stderr(), "\r{}  time {:.1} s\x1b[K", text(), elapsed.as_secs_f64());
            }
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        if self.shown {
            let _ = write!(stderr(), "\r\x1b[K");
        }
    }
}
