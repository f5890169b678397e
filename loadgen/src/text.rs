//! Numbers, sentences and progress bars for the terminal.

use std::fmt;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

/// Summaries fit a terminal of this many columns.
pub const WIDTH: usize = 80;

/// `1,234,567`
pub fn count(number: u64) -> String {
    HumanCount(number).to_string()
}

/// A rate, with a decimal only where it matters.
pub fn rate(per_second: f64) -> String {
    if per_second < 100.0 { format!("{per_second:.1}") } else { count(per_second.round() as u64) }
}

/// `12.3 MiB`
pub fn mebibytes(bytes: u64) -> String {
    format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20))
}

/// A time with three significant digits.
pub fn seconds(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..0.000_999_5 => (seconds * 1e6, "µs"),
        ..0.999_5 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$} {unit}")
}

/// The start of a server's text, on one line and unable to drive the terminal.
pub fn printable(text: &str) -> String {
    text.trim().chars().take(200).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Writes `text` as indented lines that fit the terminal.
pub fn paragraph(f: &mut fmt::Formatter<'_>, indent: usize, text: &str) -> fmt::Result {
    let mut line = String::new();
    for word in text.split_whitespace() {
        if !line.is_empty() && indent + line.chars().count() + word.chars().count() > WIDTH {
            writeln!(f, "{:indent$}{}", "", line.trim_end())?;
            line.clear();
        }
        line.extend([word, " "]);
    }
    writeln!(f, "{:indent$}{}", "", line.trim_end())
}

/// A bar on standard error that clears itself, and is hidden unless that is a terminal.
pub fn progress(steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:16.cyan/dim} {percent:>3}%  {wide_msg}");
    ProgressBar::new(steps)
        .with_style(style.expect("the template is valid").progress_chars("━╸─"))
        .with_finish(ProgressFinish::AndClear)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_keep_three_digits_across_units() {
        let shown = [0.000_012_34, 0.000_999_7, 0.099_97, 0.25, 1.0].map(seconds);
        assert_eq!(shown, ["12.3 µs", "1.00 ms", "100 ms", "250 ms", "1.00 s"]);
    }

    #[test]
    fn a_servers_text_cannot_drive_the_terminal() {
        assert_eq!(printable("a\x1b[2Jb\r\nc\n"), "a [2Jb  c");
    }
}
