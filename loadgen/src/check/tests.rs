//! The model, the search and the shrinker, on histories written out and on random ones.

use std::time::{Duration, Instant};

use fastrand::Rng;

use super::history::{Answer, Call, Count, Exchange, Found, Guard, Operation, Seen, Step, Ttl};
use super::model::{Model, Start, State};
use super::search::{Finding, search};
use super::shrink::shrink;

const EMPTY: Model = Model { start: Start::Absent, skew_nanos: 0 };
const UNKNOWN: Model = Model { start: Start::Unknown, ..EMPTY };

/// One operation a line: `CALLED RETURNED STEP, STEP...`, in milliseconds. A step is `OP [VALUE]`,
/// then any of `if=V`, `if=*`, `ttl=MS`, `ttl=keep`, `expiring`, `permanent`, `failed` and `B` for
/// the second member, and last what it found: `absent`, `present`, a value, `untold`, or `?` for no
/// answer. The line may end in `; one` or `; some`, for how many steps found their member present.
fn parse(lines: &[&str]) -> Vec<Operation> {
    let nanos = |millis: &str| millis.parse::<i64>().unwrap() * 1_000_000;
    let operation = |line: &&str| {
        let (line, present) = match line.split_once("; ") {
            Some((line, "one")) => (line, Some(Count::ExactlyOne)),
            Some((line, _)) => (line, Some(Count::AtLeastOne)),
            None => (*line, None),
        };
        let [called, returned, steps] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let (steps, seen) = steps.split(", ").map(parse_step).unzip();
        let answer = (!line.ends_with('?')).then(|| Answer {
            seen,
            present,
            returned_nanos: nanos(returned),
        });
        Operation { client: 0, steps, command: None, called_nanos: nanos(called), answer }
    };
    lines.iter().map(operation).collect()
}

fn parse_step(text: &str) -> (Step, Seen) {
    let words: Vec<_> = text.split(' ').collect();
    let setting = |name| words.iter().find_map(|word| word.strip_prefix(name));
    let call = match words[0] {
        "get" => Call::Get,
        "put" => Call::Put(words[1].into()),
        "add" => Call::Add(words[1].into()),
        "renew" => Call::Renew,
        "copy" => Call::Copy,
        "rename" => Call::Rename,
        "move" => Call::Move,
        _ => Call::Remove,
    };
    let guard =
        setting("if=").map(|v| if v == "*" { Guard::Present } else { Guard::Value(v.into()) });
    let ttl = setting("ttl=").map(|ttl| ttl.parse().map_or(Ttl::Keep, Ttl::Millis));
    let found = match words[words.len() - 1] {
        "absent" => Found::Absent,
        "present" => Found::Present,
        "failed" | "untold" | "?" => Found::Untold,
        value => Found::Value(value.into()),
    };
    let expires = ["permanent", "expiring"].iter().position(|word| words.contains(word));
    let seen =
        Seen { found, expires: expires.map(|at| at == 1), guard_failed: words.contains(&"failed") };
    (Step { member: words.contains(&"B").into(), call, guard, ttl }, seen)
}

fn legal(model: Model, lines: &[&str]) -> bool {
    search(&parse(lines), model) == Finding::Legal
}

fn shrunk(lines: &[&str]) -> (Start, Vec<String>) {
    let (start, part) = shrink(&parse(lines), EMPTY, Instant::now() + Duration::from_secs(600));
    let exchanges = part.iter().flat_map(Operation::exchanges);
    (start, exchanges.map(|(step, seen)| Exchange(step, seen).to_string()).collect())
}

#[test]
fn only_overlapping_operations_may_swap() {
    assert!(legal(EMPTY, &["0 3 add a absent", "2 4 get absent"]));
    assert!(!legal(EMPTY, &["0 1 add a absent", "2 4 get absent"]));
}

#[test]
fn only_one_of_two_racing_writes_wins() {
    assert!(legal(EMPTY, &["0 3 add a absent", "1 2 add b present", "4 5 get a"]));
    assert!(!legal(EMPTY, &["0 3 add a absent", "1 2 add b absent"]));
    assert!(!legal(UNKNOWN, &["0 3 remove present", "1 2 remove present"]));
    assert!(legal(UNKNOWN, &["0 3 put b if=a a", "1 2 put c if=a failed b"]));
    assert!(!legal(UNKNOWN, &["0 3 put b if=a a", "1 2 put c if=a a"]));
}

#[test]
fn put_replaces_a_value_and_add_does_not() {
    assert!(legal(UNKNOWN, &["0 1 get a", "2 3 put b present", "4 5 get b"]));
    assert!(!legal(UNKNOWN, &["0 1 get a", "2 3 put b present", "4 5 get a"]));
    assert!(!legal(UNKNOWN, &["0 1 get a", "2 3 add b present", "4 5 get b"]));
}

#[test]
fn a_guard_fails_exactly_when_it_does_not_hold_and_then_changes_nothing() {
    assert!(legal(UNKNOWN, &["0 1 remove if=b failed", "2 3 get a"]));
    assert!(!legal(UNKNOWN, &["0 1 get permanent a", "2 3 remove if=a failed"]));
    assert!(!legal(UNKNOWN, &["0 1 remove if=a failed a"]));
    assert!(!legal(UNKNOWN, &["0 1 put b if=* failed", "2 3 get b"]));
}

#[test]
fn a_member_expires_neither_early_nor_late_and_stays_expired() {
    let put = "0 10 put a ttl=100 absent";
    assert!(legal(EMPTY, &[put, "101 102 get absent"]));
    assert!(legal(EMPTY, &[put, "108 109 get a"]));
    assert!(!legal(EMPTY, &[put, "98 99 get absent"]));
    assert!(!legal(EMPTY, &[put, "111 112 get a"]));
    assert!(!legal(EMPTY, &[put, "101 102 get absent", "108 109 get a"]));

    let skewed = Model { skew_nanos: 5_000_000, ..EMPTY };
    assert!(legal(skewed, &[put, "98 99 get absent"]) && legal(skewed, &[put, "111 112 get a"]));
}

#[test]
fn a_write_sets_keeps_or_clears_the_expiry() {
    let put = "0 1 put a ttl=100 absent";
    assert!(legal(EMPTY, &[put, "2 3 put b ttl=keep present", "200 201 get absent"]));
    assert!(!legal(EMPTY, &[put, "2 3 put b ttl=keep present", "4 5 get permanent b"]));
    assert!(!legal(EMPTY, &[put, "2 3 put b present", "200 201 get absent"]));
    assert!(legal(EMPTY, &[put, "2 3 renew ttl=500 present", "200 201 get expiring a"]));
    assert!(!legal(EMPTY, &[put, "2 3 renew present", "4 5 get expiring a"]));
    assert!(!legal(EMPTY, &["0 1 renew ttl=500 absent", "2 3 get present"]));
}

#[test]
fn a_transaction_is_seen_whole_or_not_at_all() {
    for write in ["0 9 put a absent, put b B absent", "0 - put a ?, put b B ?"] {
        assert!(legal(EMPTY, &[write, "1 2 get absent", "3 4 get a, get B b"]));
        assert!(!legal(EMPTY, &[write, "1 2 get a, get B absent"]));
        assert!(!legal(EMPTY, &[write, "1 2 get a", "3 4 get B absent"]));
    }
}

#[test]
fn a_read_of_two_keys_never_sees_half_a_write_of_both() {
    let writes = ["0 1 put a untold, put b B untold", "2 9 put c untold, put d B untold"];
    let reading = |read| legal(EMPTY, &[writes[0], writes[1], read]);
    assert!(reading("3 4 get a, get B b") && reading("3 4 get c, get B d"));
    assert!(!reading("3 4 get c, get B b") && !reading("3 4 get a, get B d"));
}

#[test]
fn what_moves_is_never_in_both_places_nor_in_neither() {
    for moving in ["2 9 rename present", "2 9 move present", "2 - move ?"] {
        let reading =
            |reads: &[&str]| legal(EMPTY, &[&["0 1 put a absent", moving], reads].concat());
        assert!(reading(&["3 4 get a, get B absent", "5 6 get absent, get B a"]));
        assert!(reading(&["3 4 get untold, get B untold; one"]));
        assert!(!reading(&["3 4 get a, get B a"]));
        assert!(!reading(&["3 4 get absent, get B absent"]));
        assert!(!reading(&["3 4 get absent", "5 6 get B absent"]));
        assert!(!reading(&["3 4 get B a", "5 6 get a"]));
    }
}

#[test]
fn a_rename_or_a_copy_carries_the_expiry_and_needs_a_source() {
    let put = "0 1 put a ttl=100 absent, put b B absent";
    assert!(legal(EMPTY, &[put, "2 3 copy present", "4 5 get a, get B expiring a"]));
    assert!(!legal(EMPTY, &[put, "2 3 copy present", "4 5 get absent"]));
    assert!(!legal(EMPTY, &[put, "2 3 rename present", "200 201 get B a"]));
    assert!(legal(EMPTY, &[put, "200 201 rename absent", "202 203 get B b"]));
    assert!(!legal(EMPTY, &[put, "200 201 rename present"]));
}

#[test]
fn a_count_must_fit_though_it_does_not_say_which() {
    let (add_both, counted) = ("0 9 add a absent, add b B absent", "1 2 get untold, get B untold");
    assert!(!legal(EMPTY, &[add_both, &format!("{counted}; one")]));
    assert!(legal(EMPTY, &[add_both, &format!("{counted}; some")]));
    assert!(!legal(EMPTY, &[&format!("{counted}; some")]));

    let add_the_other = "2 3 add a untold, add b B untold; one";
    assert!(legal(EMPTY, &["0 1 add c absent", add_the_other, "4 5 get c, get B b"]));
    assert!(!legal(EMPTY, &["0 1 add c absent", add_the_other, "4 5 get B absent"]));
}

#[test]
fn an_unanswered_write_applies_late_or_never_but_only_once() {
    assert!(legal(EMPTY, &["0 - put a ?", "2 3 get absent"]));
    assert!(legal(EMPTY, &["0 - put a ?", "2 3 get absent", "4 5 get a"]));
    assert!(legal(EMPTY, &["0 - put a ttl=2 ?", "900 901 get a"]));
    assert!(!legal(EMPTY, &["0 - put a ?", "2 3 remove present", "4 5 get a"]));
    assert!(!legal(EMPTY, &["0 1 get a", "2 - put a ?"]));
}

#[test]
fn a_whole_history_starts_absent() {
    assert!(!legal(EMPTY, &["0 1 get a"]));
    assert!(legal(UNKNOWN, &["0 1 get a"]));
    assert!(legal(UNKNOWN, &["0 1 get a", "2 3 get absent"]));
}

/// Tries every order, and remembers and skips nothing.
fn some_order_fits<'a>(left: &[&'a Operation], model: Model, state: State<'a>) -> bool {
    left.iter().all(|operation| operation.answer.is_none())
        || (0..left.len()).any(|index| {
            let mut rest = left.to_vec();
            let next = rest.remove(index);
            rest.iter().all(|other| next.called_nanos <= other.returned_nanos())
                && model.outcomes(state, next).iter().any(|&s| some_order_fits(&rest, model, s))
        })
}

#[test]
fn the_search_agrees_with_trying_every_order() {
    const STEPS: [&str; 16] = [
        "get absent",
        "get a",
        "get B b",
        "put a absent",
        "put b present",
        "add b B absent",
        "add a present",
        "put b if=a a",
        "remove if=a failed",
        "remove present",
        "remove B absent",
        "put a absent, put b B absent",
        "rename present",
        "copy B absent",
        "put a untold, put b B untold",
        "add a untold, add b B untold; one",
    ];
    let mut rng = Rng::with_seed(1);
    let mut legal_histories = 0;
    for round in 0..4000 {
        let lines = (0..rng.u32(2..8)).map(|called| {
            let lost = if rng.u8(..4) == 0 { " ?" } else { "" };
            format!("{called} {} {}{lost}", called + rng.u32(..8), rng.choice(STEPS).unwrap())
                .replace("; one ?", " ?")
        });
        let lines: Vec<_> = lines.collect();
        let history = parse(&lines.iter().map(String::as_str).collect::<Vec<_>>());
        let model = [EMPTY, UNKNOWN][round % 2];
        let fits = some_order_fits(&history.iter().collect::<Vec<_>>(), model, model.initial());
        assert_eq!(search(&history, model) == Finding::Legal, fits, "{lines:?}");
        legal_histories += usize::from(fits);
    }
    assert!((1000..3000).contains(&legal_histories), "{legal_histories} are legal");
}

#[test]
fn a_stale_read_shrinks_to_the_write_and_the_read() {
    let (start, part) = shrunk(&[
        "0 1 add a absent",
        "2 3 get a",
        "4 7 put b present",
        "5 9 add c present",
        "10 11 get a",
        "12 13 remove present",
    ]);
    assert_eq!(start, Start::Unknown);
    assert_eq!(part, [r#"put "b" → replaced"#, r#"get → "a""#]);
}

#[test]
fn a_write_that_could_have_explained_the_read_stays_in() {
    let (_, part) = shrunk(&["0 - put a ?", "1 2 get a", "3 4 remove present", "5 6 get a"]);
    assert_eq!(part, [r#"put "a" → no answer"#, "remove → removed", r#"get → "a""#]);
}

#[test]
fn a_member_out_of_nowhere_needs_the_empty_start() {
    let (start, part) = shrunk(&["0 1 get a", "2 3 remove present"]);
    assert_eq!(start, Start::Absent);
    assert_eq!(part, [r#"get → "a""#]);
}
