//! Reads a filter list in the syntax of Adblock Plus, for the domains that it blocks whole.

use std::io::Read;

use anyhow::Result;

use super::layout::Reading;
use super::row::{Row, TOP_LINES, Top, trim};
use super::text::Text;
use super::{hosts, lines};
use crate::Notes;
use crate::record::Record;

/// The options that leave a rule blocking a whole domain. Any other narrows it or changes its effect.
const WHOLE: [&str; 4] = ["important", "all", "document", "doc"];

/// Gives how many rules were skipped.
pub fn read(
    text: Text<'_, impl Read>,
    reading: &Reading,
    notes: Notes<'_>,
    visit: impl FnMut(Row) -> Result<()>,
) -> Result<u64> {
    let (mut exceptions, mut others) = (0, 0);
    let parse = |_, line: &str| {
        let rule = trim(line);
        if rule.is_empty() || is_comment(rule) || reading.is_comment(rule) {
            return Ok(Vec::new());
        }
        let domains = blocked(rule);
        if domains.is_empty() {
            *if rule.starts_with("@@") { &mut exceptions } else { &mut others } += 1;
        }
        // A filter matches in any case, and a set does not.
        Ok(domains.iter().map(|domain| Record::bare(&domain.to_lowercase())).collect())
    };
    lines::read(text, parse, visit)?;
    if exceptions + others > 0 {
        notes(&format!(
            "rules that block no whole domain are skipped: {} (exceptions: {exceptions}; for \
             paths, page elements or some requests: {others})",
            exceptions + others
        ));
    }
    Ok(exceptions + others)
}

/// The first line that shows this to be a filter list, if it is one.
pub fn first_sign<'a>(sample: &Top<'a>) -> Option<(u64, &'a str)> {
    let lines = sample.iter().map(|&(line, text)| (line, trim(text)));
    if let Some(header) = lines.clone().next().filter(|(_, text)| is_header(text)) {
        return Some(header);
    }
    let is_rule = |text: &str| {
        let anchored = text.trim_start_matches("@@").strip_prefix("||");
        let hiding = ["##", "#@#", "#?#"].iter().find_map(|mark| text.split_once(mark));
        anchored.is_some_and(|rest| rest.contains('.') && rest.contains(['^', '/', '$']))
            || hiding.is_some_and(|(sites, selector)| {
                !sites.contains(' ') && selector.starts_with(['.', '[']) && selector.len() > 2
            })
    };
    let rules = lines.filter(|(_, text)| !is_comment(text)).take(TOP_LINES);
    let (rules, others): (Vec<_>, Vec<_>) = rules.partition(|(_, text)| is_rule(text));
    // Most lists also have patterns that could be anything, such as `/banner/*`.
    rules.first().copied().filter(|_| 3 * rules.len() > others.len())
}

/// `[Adblock Plus 2.0]`, and what other blockers write there.
fn is_header(line: &str) -> bool {
    let name =
        line.strip_prefix('[').and_then(|line| line.strip_suffix(']')).map(str::to_lowercase);
    name.is_some_and(|name| ["adblock", "adguard", "ublock"].iter().any(|it| name.starts_with(it)))
}

/// A `#` also begins the rules that hide page elements, such as `##.banner`.
fn is_comment(line: &str) -> bool {
    let after_hashes = line.trim_start_matches('#');
    let is_hashed =
        line.starts_with('#') && after_hashes.chars().next().is_none_or(char::is_whitespace);
    line.starts_with('!') || is_hashed || is_header(line)
}

/// The domain of `||ads.example^`, or the names on a hosts file's line, which some lists mix in. A
/// bare `ads.example` matches any address that contains it, and cannot be told from `banner.gif`.
fn blocked(rule: &str) -> Vec<&str> {
    if let Some(names) = hosts::names(hosts::uncomment(rule)) {
        return names.filter(|name| !hosts::is_local(name)).collect();
    }
    let (pattern, options) = rule.split_once('$').unwrap_or((rule, "all"));
    let anchored = pattern.strip_prefix("||");
    let domain = anchored.and_then(|rest| rest.strip_suffix("^|").or(rest.strip_suffix('^')));
    let is_whole = options.split(',').all(|option| WHOLE.contains(&option.trim()));
    domain.filter(|domain| is_whole && is_domain(domain)).into_iter().collect()
}

fn is_domain(name: &str) -> bool {
    let is_letter = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_');
    name.split('.').all(|label| !label.is_empty() && label.chars().all(is_letter))
}
