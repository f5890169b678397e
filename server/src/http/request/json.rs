//! JSON objects, with errors that name the field.

use serde::Deserialize;

use crate::error::{Code, Result};

/// Parses a body, whatever its `Content-Type` says.
pub fn body<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    let text = str::from_utf8(bytes).map_err(|error| Code::BadRequest.because(error));
    // Files saved on Windows start with a byte-order mark.
    let parsed = text.and_then(|text| object(text.trim_start_matches('\u{feff}')));
    parsed.map_err(|error| match slip(bytes.trim_ascii()) {
        Some(advice) => Code::BadRequest.because(format_args!("body: {}; {advice}", error.message)),
        None => error.within("body"),
    })
}

/// What to do about a body that is wrong in one of the common ways.
fn slip(body: &[u8]) -> Option<&'static str> {
    Some(match body {
        [] => "it is empty",
        [0x1f, 0x8b, ..] => "it looks compressed, so send `Content-Encoding: gzip`",
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "it looks compressed, so send `Content-Encoding: zstd`",
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => "it looks like UTF-16, so save it as UTF-8",
        [b'[', ..] => r#"wrap a list of members as {"members":[...]}"#,
        [b'@', ..] => "curl reads a file only with `-d @FILE` or `--data-binary @FILE`",
        [b'{', b'\'', ..] => "JSON takes double quotes, not single ones",
        _ if body.contains(&b':') && !body.contains(&b'"') || body.starts_with(b"'") => {
            "a shell may have eaten its double quotes: put it in single quotes, \
             or on Windows in a file, and send that with `-d @FILE`"
        }
        _ if body.contains(&b'=') && !body.contains(&b'{') => {
            "it looks like a form, so send JSON, as Python's `json=` does"
        }
        _ => return None,
    })
}

pub fn object<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    // serde would also take an array of the fields.
    if !text.trim_ascii_start().starts_with('{') {
        return Err(Code::BadRequest.because("must be a JSON object"));
    }
    serde_json::from_str(text).map_err(|error| {
        // Tracking the path is slow, so only a body that has failed is parsed that way.
        let mut again = serde_json::Deserializer::from_str(text);
        match serde_path_to_error::deserialize::<_, T>(&mut again) {
            // The path says where. A line and column would mislead, as `text` may be a fragment.
            Err(with_path) if error.is_data() => {
                let position = format!(" at line {} column {}", error.line(), error.column());
                Code::BadRequest.because(with_path.to_string().trim_end_matches(&position))
            }
            _ => Code::BadRequest.because(error),
        }
    })
}

/// Checks each element of the list `field`. An error names the element.
pub fn each<T, U>(field: &str, list: Vec<T>, check: impl Fn(T) -> Result<U>) -> Result<Vec<U>> {
    let mut checked = Vec::with_capacity(list.len());
    for (index, element) in list.into_iter().enumerate() {
        checked
            .push(check(element).map_err(|error| error.within(format_args!("{field}[{index}]")))?);
    }
    Ok(checked)
}
