//! Cuts a line into cells, in the same way for a header as for a row.

use super::layout::Layout;

pub fn reader(layout: &Layout, delimiter: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).quoting(!layout.no_quotes).has_headers(false).flexible(true);
    builder
}

/// Takes the quotes off a cell typed as `a, "b"`, where the space hides them from the parser.
pub fn unquote(cell: &str) -> &str {
    let quoted = || cell.strip_prefix(' ')?.trim().strip_prefix('"')?.strip_suffix('"');
    quoted().filter(|inner| !inner.contains('"')).unwrap_or(cell)
}
