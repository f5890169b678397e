use fastrand::Rng;

use super::feed::{Commands, read, read_whole};
use super::*;

fn random_commands(rng: &mut Rng) -> (Commands, Vec<u8>) {
    let (mut commands, mut out) = (Vec::new(), Writer::default());
    for _ in 0..rng.usize(..50) {
        let mut word = |_| {
            let length = if rng.u8(..20) == 0 { rng.usize(..300) } else { rng.usize(..12) };
            (0..length).map(|_| rng.choice(*b"\r\n\0\xff*$ \"'\\x1a").unwrap()).collect::<Vec<_>>()
        };
        let words: Vec<_> = (0..1 + commands.len() % 5).map(&mut word).collect();
        if rng.u8(..4) == 0 {
            for word in &words {
                out.bytes.extend(format!("\"{}\" ", word.escape_ascii()).bytes());
            }
            out.bytes.extend(b"\r\n");
        } else {
            out.array(words.len());
            out.strings(&words);
        }
        commands.push(words);
    }
    (commands, out.bytes)
}

fn seeds() -> impl Iterator<Item = (u64, Rng)> {
    (0..1_000).map(|seed| (seed, Rng::with_seed(seed)))
}

#[test]
fn commands_come_back_however_the_input_is_cut() {
    for (seed, mut rng) in seeds() {
        let (commands, input) = random_commands(&mut rng);
        let longest = rng.usize(1..200);
        let read = read(&input, Trust::Known, || rng.usize(1..=longest));
        assert_eq!(read, (commands, None), "seed {seed}");
    }
}

#[test]
fn damaged_input_reads_the_same_however_it_is_cut() {
    let mut violations = 0;
    for (seed, mut rng) in seeds() {
        let (_, mut input) = random_commands(&mut rng);
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..=input.len());
            let end = input.len().min(start + rng.usize(..4));
            let junk = ["", "*", "$", "-", "\r\n", "\n", "\"", "0", "*0\r\n", "99999999999"];
            input.splice(start..end, rng.choice(junk).unwrap().bytes());
        }
        let whole = read_whole(&input);
        assert_eq!(read(&input, Trust::Known, || rng.usize(1..9)), whole, "seed {seed}");
        violations += usize::from(whole.1.is_some());
    }
    assert!(violations > 0);
}

#[test]
fn a_claimed_length_takes_no_memory() {
    let mut reader = Reader::default();
    reader.room().extend(b"*2000000000\r\n$30000000\r\nabc");
    assert_eq!(reader.advance(Trust::Known), Ok(()));
    assert!(reader.has_more() && reader.room().capacity() < 8 << 10);
}

#[test]
fn a_violation_comes_after_the_commands_before_it() {
    let long_line = "a".repeat(70_000);
    for (input, violation) in [
        ("*x\r\n", Violation::WordCount),
        ("*01\r\n", Violation::WordCount),
        ("*3000000000\r\n", Violation::WordCount),
        ("*111111111111111111111111111", Violation::WordCount),
        ("*1\r\n*1\r\n", Violation::NotAWord(b'*')),
        ("*1\r\n$-1\r\n", Violation::WordLength),
        ("*1\r\n$9223372036854775807\r\n", Violation::LongCommand),
        ("*1\r\n$1\r\nabc", Violation::Unterminated),
        ("echo \"a\r\n", Violation::Quotes),
        ("echo 'a'b\r\n", Violation::Quotes),
        (&long_line, Violation::LongLine),
        ("COPY /it's HTTP/1.1\r\n", Violation::Web),
        ("OPTIONS * HTTP/1.1\r\n", Violation::Web),
        ("host: localhost\r\n", Violation::Web),
        ("\x16\x03\x01\x02\n", Violation::Web),
    ] {
        let read = read_whole(format!("PING\r\n{input}").as_bytes());
        assert_eq!(read, (vec![vec![b"PING".to_vec()]], Some(violation)), "{input:.40}");
    }
}

#[test]
fn a_stranger_sends_only_small_commands() {
    let violation = |input: &[u8]| read(input, Trust::Stranger, || usize::MAX).1;
    assert_eq!(violation(b"*11\r\n"), Some(Violation::StrangersWordCount));
    assert_eq!(violation(b"*1\r\n$16385\r\n"), Some(Violation::StrangersWordLength));
    assert_eq!(violation(b"*10\r\n$16384\r\n"), None);
}

#[test]
fn lines_take_quotes_and_escapes_and_empty_commands_are_skipped() {
    let input = b"\r\n*0\r\n*-1\r\n  set\ta\"b c\" 'it\\'s\\n' \"\\x41\\xZ\\n\" \"\"\n";
    let words = ["set", "ab c", "it's\\n", "AxZ\n", ""].map(Vec::from);
    assert_eq!(read_whole(input), (vec![words.to_vec()], None));
}

#[test]
fn integers_have_one_spelling() {
    for number in [0, 7, -7, 10, i64::MAX, i64::MIN] {
        assert_eq!(integer(number.to_string().as_bytes()), Some(number));
    }
    for word in ["", "-", "-0", "+1", "01", " 1", "1 ", "1.0", "9223372036854775808"] {
        assert_eq!(integer(word.as_bytes()), None, "{word:?}");
    }
}
