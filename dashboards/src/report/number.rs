//! Numbers as people read them.

/// `1,234,567`
pub fn grouped(value: f64) -> String {
    let mut text = format!("{:.0}", value.max(0.0));
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

/// `1.23M`: three significant digits at most.
pub fn compact(value: f64) -> String {
    let (scaled, unit) = match value {
        999_500.0.. => (value / 1e6, "M"),
        999.5.. => (value / 1e3, "k"),
        _ => (value, ""),
    };
    let precision = match scaled {
        100.0.. => 1.0,
        10.0.. => 10.0,
        _ => 100.0,
    };
    format!("{}{unit}", (scaled * precision).round() / precision)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_are_grouped_in_threes() {
        let texts = [0.0, 999.0, 1000.0, 200_000.0, 1_234_567.4].map(grouped);
        assert_eq!(texts, ["0", "999", "1,000", "200,000", "1,234,567"]);
    }

    #[test]
    fn rounding_up_moves_to_the_next_unit() {
        let texts = [0.0, 128.0, 999.7, 20_480.0, 999_700.0, 1_250_000.0].map(compact);
        assert_eq!(texts, ["0", "128", "1k", "20.5k", "1M", "1.25M"]);
    }
}
