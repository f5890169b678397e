//! Cuts a line into cells, in the same way for a header as for a row.

use super::layout::Layout;

pub fn reader(layout: &Layout, delimiter: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).quoting(!layout.no_quotes).has_headers(false).flexible(true);
    builder
}

/// Takes out the blanks before an opening quote, as in `a, "b, c"`, which would hide the quote from
/// the parser. It is given the lines of a table in order, as a quoted cell may span several.
pub struct Unpadder {
    delimiter: u8,
    is_off: bool,
    in_quotes: bool,
}

impl Unpadder {
    pub fn new(layout: &Layout, delimiter: u8) -> Self {
        Self { delimiter, is_off: layout.no_quotes, in_quotes: false }
    }

    pub fn unpad(&mut self, line: &mut Vec<u8>) {
        if self.is_off || !line.contains(&b'"') {
            return;
        }
        let (mut kept, mut rest) = (Vec::with_capacity(line.len()), &line[..]);
        while !rest.is_empty() {
            if !self.in_quotes {
                let is_blank = |&&byte: &&u8| b" \t".contains(&byte) && byte != self.delimiter;
                let (blanks, cell) = rest.split_at(rest.iter().take_while(is_blank).count());
                if self.opens(cell, blanks.is_empty()) {
                    kept.push(b'"');
                    (rest, self.in_quotes) = (&cell[1..], true);
                }
            }
            let quoted = if self.in_quotes { closing(rest) } else { Some(0) };
            self.in_quotes = quoted.is_none();
            let from = quoted.unwrap_or(rest.len());
            let end = rest[from..].iter().position(|&byte| byte == self.delimiter);
            let (cell, others) = rest.split_at(end.map_or(rest.len(), |end| from + end + 1));
            kept.extend_from_slice(cell);
            rest = others;
        }
        *line = kept;
    }

    /// After blanks, a quote that closes in the middle of the cell is ordinary text: `1, "Bo" Lee`.
    fn opens(&self, cell: &[u8], is_unpadded: bool) -> bool {
        let [b'"', inner @ ..] = cell else { return false };
        let after = closing(inner).map_or(&[][..], |end| &inner[end..]);
        let rest_of_cell = after.split(|&byte| byte == self.delimiter).next().unwrap_or_default();
        is_unpadded || rest_of_cell.trim_ascii().is_empty()
    }
}

/// How many bytes reach to the quote that closes a cell, and include it. Two quotes stand for one.
fn closing(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += text[at..].iter().position(|&byte| byte == b'"')? + 1;
        if text.get(at) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}
