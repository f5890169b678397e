mod kinds;

use std::cell::RefCell;

use encoding_rs::{SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};

use super::row::MAX_ROW;
use super::text::CHUNK;
use super::*;
use crate::limits::Limits;
use crate::record::Record;

#[derive(Debug, Default)]
struct Outcome {
    members: Vec<String>,
    rejected: Vec<u64>,
    skipped: u64,
    notes: String,
}

fn read(file: impl AsRef<[u8]>, flags: &(impl Clone + Into<Reading>)) -> Result<Outcome> {
    let (mut reading, notes) = (Outcome::default(), RefCell::new(String::new()));
    let skipped = rows(
        file.as_ref(),
        &flags.clone().into(),
        &|note| notes.borrow_mut().push_str(note),
        |row| {
            match row.record.and_then(|record| record.check(Limits::KEYS).map(|()| record)) {
                Ok(record) => reading.members.push(record.member.to_string()),
                Err(_) => reading.rejected.push(row.line),
            }
            Ok(())
        },
    )?;
    Ok(Outcome { skipped, notes: notes.take(), ..reading })
}

#[track_caller]
fn members(file: impl AsRef<[u8]>, layout: &(impl Clone + Into<Reading>)) -> Vec<String> {
    let reading = read(file, layout).unwrap();
    assert_eq!(reading.rejected, [0; 0]);
    reading.members
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, layout: &(impl Clone + Into<Reading>), words: &[&str]) {
    let message = format!("{:#}", read(file, layout).unwrap_err());
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

fn plain() -> Layout {
    Layout::default()
}

fn column(name: &str) -> Layout {
    Layout { column: Some(Column::Named(name.into())), ..plain() }
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_encoding_and_line_ending_gives_the_same_members() {
    for ending in ["\n", "\r\n", "\r", "\r\r\n", " \n\n"] {
        let text = ["007", "Müller", "café crème", "1e3"].join(ending);
        let marked = format!("\u{feff}{text}");
        for file in [
            text.clone().into_bytes(),
            marked.clone().into_bytes(),
            utf16(&text, u16::to_le_bytes),
            utf16(&text, u16::to_be_bytes),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            WINDOWS_1252.encode(&text).0.into_owned(),
        ] {
            assert_eq!(members(file, &plain()), ["007", "Müller", "café crème", "1e3"]);
        }
    }
}

#[test]
fn a_guessed_code_page_is_named_with_the_flag_that_overrides_it() {
    for (encoding, text) in
        [(WINDOWS_1251, "Москва\nНижний Новгород\n"), (SHIFT_JIS, "東京タワー\nおおさか\n")]
    {
        let file = encoding.encode(text).0;
        let guessed = read(&file, &plain()).unwrap();
        assert_eq!(guessed.members, text.lines().collect::<Vec<_>>());
        assert!(guessed.notes.contains(encoding.name()) && guessed.notes.contains("--encoding"));
    }
    let told = read(b"\xe9\n", &Layout { encoding: "cp1251".parse().ok(), ..plain() }).unwrap();
    assert_eq!((told.members, told.notes), (vec!["й".to_owned()], String::new()));
}

#[test]
fn signs_are_not_taken_for_letters_nor_letters_for_signs() {
    for (encoding, text) in [
        (WINDOWS_1252, "£25 voucher\n£50 voucher"),
        (WINDOWS_1252, "US£25\n20°C\n5 €\n½ price\n© 2020"),
        (WINDOWS_1252, "£25 café\n£50 Müller"),
        (WINDOWS_1250, "Łódź\nŁukasz\n25 zł"),
        (WINDOWS_1251, "№ 5 и Москва\nНижний Новгород"),
    ] {
        assert_eq!(members(encoding.encode(text).0, &plain()).join("\n"), text);
    }
}

#[test]
fn a_quoted_cell_keeps_its_line_breaks_as_they_are() {
    for ending in ["\n", "\r\n", "\r"] {
        let file = ["id,note", "\"a\r\nb\",1", "\"c\rd\ne\",2", ",3", "\"f\",\"4\""].join(ending);
        let reading = read(file, &column("id")).unwrap();
        assert_eq!(reading.members, ["a\r\nb", "c\rd\ne", "f"]);
        assert_eq!(reading.rejected, [7]);
    }
}

#[test]
fn a_code_page_is_noticed_far_into_the_file() {
    let file = [&b"1234567\n".repeat(CHUNK / 2), &b"caf\xe9 cr\xe8me\n"[..]].concat();
    assert_eq!(members(file, &plain()).last().unwrap(), "café crème");
}

#[test]
fn characters_and_line_endings_may_straddle_chunks() {
    for shift in 0..5 {
        let file = "x".repeat(shift) + &"€\r\n".repeat(CHUNK / 2);
        let reading = read([file.as_bytes(), b"\xe9"].concat(), &plain()).unwrap();
        assert!(reading.members[1..].iter().all(|member| member == "€"));
        assert_eq!(reading.rejected, [CHUNK as u64 / 2 + 1]);
    }
}

#[test]
fn a_file_of_mixed_encodings_garbles_nothing() {
    let reading = read(b"caf\xc3\xa9\nna\xefve\nM\xfcller\nplain\n", &plain()).unwrap();
    assert_eq!(reading.members, ["café", "plain"]);
    assert_eq!(reading.rejected, [2, 3]);
    let stray_byte = read(["Zoë Müller".as_bytes(), b"\xa0\nplain"].concat(), &plain()).unwrap();
    assert_eq!((stray_byte.members, stray_byte.rejected), (vec!["plain".to_owned()], vec![1]));
}

#[test]
fn files_that_are_not_text_are_refused() {
    assert_refused(b"PK\x03\x04\x14\0", &column("id"), &["CSV"]);
    assert_refused(b"\x1f\x8b\x08", &plain(), &["zcat"]);
    assert_refused(b"BZh91AY&SY\xc1\xc0\x80\xe2\0", &plain(), &["bzcat"]);
    assert_refused(b"\xfd7zXZ\0\0\x04", &plain(), &["xzcat"]);
    assert_refused(b"\x28\xb5\x2f\xfd\x04\x58", &plain(), &["zstdcat"]);
    assert_refused(b"REDIS0010\xfa\tredis-ver", &plain(), &["snapshot", "--from redis://"]);
    assert_eq!(members("REDIS001\nREDIS002\n", &plain()), ["REDIS001", "REDIS002"]);
    assert_refused(b"one\ntw\0o\nsix", &plain(), &["line 2", "--encoding"]);
}

#[test]
fn an_endless_line_is_rejected_and_the_next_is_read() {
    let reading = read("x".repeat(MAX_ROW + 5) + "\nnext\n", &plain()).unwrap();
    assert_eq!((reading.members, reading.rejected), (vec!["next".to_owned()], vec![1]));
}

#[test]
fn spaces_are_kept_on_request() {
    assert_eq!(members(" a \n\nb\n", &Layout { no_trim: true, ..plain() }), [" a ", "b"]);
}

#[test]
fn tables_as_people_save_them_give_the_same_members() {
    for file in [
        "name,id\nAnn,007\n\"Bo, Jr\",x y\n",
        "name;id\r\nAnn;007\r\nBo, Jr;x y",
        "name\tid\rAnn\t007\rBo\tx y\r",
        "name|id\nAnn|007\nBo|x y\n",
        "sep=:\nname:id\nAnn:007\nBo:x y\n",
        "Staff, by name\n\nName,ID \nAnn,007\n,\n\nBo,x y\n,\n",
        "ID,,\nname,id,\nAnn,007,\nBo,x y,\n",
        "\"name\", \"id\"\n\"Ann\" , \"007\"\n\"B\"\"o\", \"x y\"\n",
        "name,id\n\"Ann\r\nLee\",007\n\u{feff}name,id\nBo,x y\n\x1a",
        "```csv\nid,name\n007,Ann\nx y,Bo\n```\n",
        "ID,id\n1,007\n2,x y\n",
        "id\n007\n\"x y\"\n",
    ] {
        assert_eq!(members(file, &column("id")), ["007", "x y"], "{file:?}");
    }
}

#[test]
fn blanks_may_stand_before_an_opening_quote() {
    for file in [
        "n, \"firm, full\"\n1, \"Ash, Ltd\"\n2,\t \"B \"\"1\"\", \"\"2\"\"\" \n3, \"C,\n \"\"D\"\"\"\n4, \"E\" F\n",
        " \"firm, full\"; n\n \"Ash, Ltd\"; \"1;\"\n \"B \"\"1\"\", \"\"2\"\"\"; 2\n\"C,\n \"\"D\"\"\"; 3\n \"E\" F; 4",
        "n\t \"firm, full\"\n\t \"Ash, Ltd\"\n\t\"B \"\"1\"\", \"\"2\"\"\"\n\t \"C,\n \"\"D\"\"\"\n\t \"E\" F\n",
    ] {
        let firms = ["Ash, Ltd", "B \"1\", \"2\"", "C,\n \"D\"", "\"E\" F"];
        assert_eq!(members(file, &column("firm, full")), firms, "{file:?}");
    }
    assert_refused("n, id\n1, \"open\n2, b\n", &column("id"), &["line 2", "--no-quotes"]);
    assert_eq!(
        members("n, id\n1, \"a\"\n", &Layout { no_quotes: true, ..column("id") }),
        ["\"a\""]
    );
}

#[test]
fn rows_without_the_column_are_rejected_or_on_request_counted() {
    let skipping = Reading { skip_missing: true, ..column("id").into() };
    for (file, lines) in [
        ("{\"id\":\"a\"}\n{\"id\":null}\n{\"id\":\"b\"}\n{\"rows\":2}\n", [2, 4]),
        ("[{\"id\":\"a\"},\n{\"id\":\"\"},\n{\"id\":\"b\"},\nnull]", [2, 4]),
        ("n,id\n1,a\n2,\n3,b\nexported in May\n", [3, 5]),
        ("| n | id |\n|---|----|\n| 1 |    |\n| 2 | a  |\n| 3 |    |\n| 4 | b  |\n", [3, 5]),
    ] {
        assert_eq!(read(file, &column("id")).unwrap().rejected, lines, "{file}");
        let outcome = read(file, &skipping).unwrap();
        assert_eq!(outcome.members, ["a", "b"], "{file}");
        assert_eq!((outcome.skipped, outcome.rejected), (2, vec![]), "{file}");
        assert!(outcome.notes.ends_with("skipped: 2"), "{}", outcome.notes);
    }

    let headed = "{\"version\":1}\n{\"id\":\"a\"}\n{\"id\":\"cut sho";
    assert_refused(headed, &column("id"), &["line 1", "--skip-missing"]);
    let outcome = read(headed, &skipping).unwrap();
    assert_eq!(
        (outcome.members, outcome.skipped, outcome.rejected),
        (vec!["a".into()], 1, vec![3])
    );
    assert_refused("{\"ID2\":1}\n{\"ID2\":2}\n", &skipping, &["none of the 2 rows"]);
}

#[test]
fn a_single_column_keeps_its_commas() {
    assert_eq!(members("name\nLee, Ann\n\"Ng; Bo\"\n", &column("name")), ["Lee, Ann", "Ng; Bo"]);
}

#[test]
fn a_table_without_a_header_is_read_by_number() {
    let layout = Layout { column: Some(Column::At(1)), skip_lines: 1, ..plain() };
    assert_eq!(members("Staff\nAnn;007\nBo;008\n", &layout), ["007", "008"]);
}

#[test]
fn bad_rows_are_rejected_by_their_line() {
    let file = "Staff\rname,id\r\r\"Ann\rLee\",1\rBo, Jr,2\r\r\rCy,\rDi,4\r";
    let reading = read(file, &column("id")).unwrap();
    assert_eq!(reading.members, ["1", "4"]);
    assert_eq!(reading.rejected, [6, 9]);
}

#[test]
fn a_total_under_the_table_is_not_a_member() {
    let file = "id,sum\ntotal,1\nb,2\nTotal:,3\n,\n";
    let reading = read(file, &column("id")).unwrap();
    assert_eq!(reading.members, ["total", "b"]);
    assert_eq!(reading.rejected, [4]);
    assert_eq!(members(file, &Layout { keep_total: true, ..column("id") }).len(), 3);
}

#[test]
fn an_expiry_may_be_written_in_any_zone() {
    let expiry = |moment: &str| {
        let line = format!(r#"{{"member":"a","expires_at":"{moment}"}}"#);
        Record::from_json(&line).ok().map(|record| record.expires_at.unwrap())
    };
    let moment = Some(std::time::UNIX_EPOCH + std::time::Duration::from_secs(86_400));
    assert_eq!(expiry("1970-01-02T00:00:00.000Z"), moment);
    assert_eq!(expiry("1970-01-02 05:30:00+05:30"), moment);
    assert_eq!(expiry("1970-01-01T19:00:00-0500"), moment);
    assert_eq!(expiry("1970-01-02T00:00:00"), None);
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    for file in [
        "id,note\n1,\"big\n2,small\n",
        "id,note\n1,\"big\n2,\"small\"\n",
        "id,note\n1,\"big\" one\n2,small\n",
    ] {
        assert_refused(file, &column("id"), &["line 2", "--no-quotes"]);
        assert_eq!(members(file, &Layout { no_quotes: true, ..column("id") }), ["1", "2"]);
    }
}

#[test]
fn ambiguity_names_the_line_and_the_flag() {
    let named = |extension: &str| Layout { extension: Some(extension.into()), ..plain() };
    assert_refused("\nid,name\n1,Ann\n", &plain(), &["line 2", "--column", "--format lines"]);
    assert_refused("id\n1\n", &named("CSV"), &["line 1", "--column"]);
    assert_refused("id\tname\n1\tAnn\n", &named("txt"), &["line 1", "--column"]);
    assert_refused("id,id\n1,2\n", &column("id"), &["line 1", "--column-number"]);
    assert_refused("Staff\nkey;name\n1;Ann\n", &column("id"), &["line 2", "\"key\", \"name\""]);
    assert_refused("{\"id\":1}\n", &plain(), &["line 1", "--format lines"]);
    assert_eq!(members("Lee, Ann\nNg, Bo\n", &named("txt")), ["Lee, Ann", "Ng, Bo"]);
    assert_eq!(members("a,b\nc\n", &plain()), ["a,b", "c"]);
}

#[test]
fn json_lines_are_taken_exactly_or_rejected() {
    let file = r#"{"member":" a\n"}
        {"member":123456789012345678901234567890,"ttl":"1h"}
        {"member":1.5}
        {"member":"b","tll":"1h"}
        {"member":"c","ttl":"1h","ttl_ms":5}
        {"member":"d","expires_at":"tomorrow"}
        {"member":"e","ttl_ms":18446744073709551615}
        {"member":""}
        {"member":"cut sho"#;
    let reading = read(file, &plain()).unwrap();
    assert_eq!(reading.members, [" a\n", "123456789012345678901234567890"]);
    assert_eq!(reading.rejected, [3, 4, 5, 6, 7, 8, 9]);
}
