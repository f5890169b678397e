//! Files that are not the plain lists that they could be taken for, and lists that look like them.

use super::*;

const TWO: [&str; 2] = ["007", "müll.example"];

fn txt() -> Layout {
    Layout { extension: Some("txt".into()), ..plain() }
}

fn format(format: Format) -> Layout {
    Layout { format: Some(format), ..plain() }
}

fn commented(mark: u8, layout: Layout) -> Reading {
    Reading { comments: Some(mark), ..layout.into() }
}

/// The file is refused with these words, and `--format lines` then takes it line by line.
#[track_caller]
fn assert_doubted(file: &str, words: &[&str]) {
    assert_refused(file, &txt(), &[words, &["--format lines"]].concat());
    let lines = file.lines().map(str::trim).filter(|line| !line.is_empty());
    assert_eq!(members(file, &format(Format::Lines)), Vec::from_iter(lines));
}

#[test]
fn lists_that_resemble_something_else_are_imported_as_they_are() {
    for file in [
        "#rust\n#100DaysOfCode\n#日本語",
        "#rust #async\n#c++\n##linux",
        "#ff0000\nred",
        "Doe, Jane\nO'Neil, Pat\nNg, Bo",
        "Order #12\npage.html#top\nC#",
        "[::1]:80\n[2001:db8::1]:443",
        "[1]:80\n[2]:80",
        "{3F2504E0-4F89-11D3-9A0C-0305E82C3301}",
        "<1234@mail.example>\n<head@mail.example>",
        "10.0.0.1\n::1",
        "10.0.0.1 443\n10.0.0.2 80",
        "tenant|user\nacme|ann",
        "1) apple",
        "-1\n-2\n*",
        "Forbidden",
        "a||b\n||c",
        "page##top\n@@ann",
    ] {
        assert_eq!(members(file, &txt()).join("\n"), file);
    }
}

#[test]
fn a_hosts_file_gives_its_names_but_not_the_machines_own() {
    let file = "# blocked\n".repeat(200)
        + "127.0.0.1\tlocalhost\nfe80::1%lo0 localhost\n0.0.0.0 0.0.0.0\n\n\
           0.0.0.0 a.example b.example#ads\n:: c.example # since May\n";
    assert_doubted(&file, &["line 201", "--format hosts"]);
    let hosts = Reading { hosts: true, ..Reading::default() };
    let reading = read(file + "d.example\n", &hosts).unwrap();
    assert_eq!(reading.members, ["a.example", "b.example", "c.example"]);
    assert_eq!(reading.rejected, [207]);
    assert!(reading.notes.ends_with("skipped: 3"), "{}", reading.notes);
}

#[test]
fn a_filter_list_gives_only_the_domains_that_it_blocks_whole() {
    let blocking = "||one.test^\n||Two.Test^$important\n||three.test^|\n0.0.0.0 four.test # x\n";
    let others = [
        "@@||fine.test^",
        "||a.test/ads/*",
        "||b.test^$script,domain=c.test",
        "||d.test^$third-party",
        "||e.test^$badfilter",
        "||*.f.test^",
        "||g.test^*.gif",
        "||h.test",
        "i.test##.banner",
        "##.sponsored",
        "/pixel\\d+/",
        "banner.gif",
    ];
    let adblock = Reading { adblock: true, ..Reading::default() };
    for top in ["[Adblock Plus 3.1]\n! Version: 7\n", "! Homepage: x\n# note\n", ""] {
        let file = format!("{top}{blocking}{}", others.join("\n"));
        assert_doubted(&file, &["--format adblock"]);
        assert_refused(&file, &commented(b'!', txt()), &["--format adblock"]);
        let outcome = read(file, &adblock).unwrap();
        assert_eq!(outcome.members, ["one.test", "two.test", "three.test", "four.test"]);
        assert_eq!((outcome.skipped, outcome.rejected), (12, vec![]));
        assert!(outcome.notes.contains("12 (exceptions: 1;"), "{}", outcome.notes);
    }
    assert_refused("<html>Moved</html>", &adblock, &["web page"]);
}

#[test]
fn comments_are_skipped_on_request_and_never_imported_unasked() {
    for (mark, file, line) in [
        (b'#', "# Updated today\n007\n#old\nmüll.example\n", "line 1"),
        (b'#', "007\n#old.example\nmüll.example\n", "line 2"),
        (b'#', "007\nmüll.example\t#since May\n", "line 2"),
        (b'#', "007 # the spy\n\u{feff}#\nmüll.example\n", "line 1"),
        (b';', "007\nmüll.example ; SBL1\n", "line 2"),
        (b'/', "// list\n007\nmüll.example\n", "line 1"),
        (b'`', "```json\n[\"007\",\n\"müll.example\"]\n```\n", "line 1"),
        (b'/', "// [\n[\"007\", // ]\n\"müll.example\"]\n", "line 1"),
        (b'#', "# a\n{\"member\":\"007\"}\n{\"member\":\"müll.example\"}\n", "line 1"),
        (b'`', "```\n007\nmüll.example\n```\n", "line 1"),
    ] {
        assert_refused(file, &txt(), &[line, &format!("--comments '{}'", char::from(mark))]);
        assert_eq!(members(file, &commented(mark, txt())), TWO);
    }
    assert_eq!(members("a#b #c\n", &commented(b'#', format(Format::Lines))), ["a#b"]);
    assert_eq!(read("a\n".repeat(500) + "# late\nb\n", &plain()).unwrap().rejected, [501]);
    assert!(read("#old\na\n", &plain()).unwrap().notes.contains("--comments"));
}

#[test]
fn a_table_may_have_comments_between_its_rows_but_not_in_its_cells() {
    for ending in ["\n", "\r\n", "\r"] {
        let file = ["# a, \"b", "id,n", "# c,\"d", "\"x\n# y\",1", "#", ",2", "z,3 # 4", "# end"];
        let reading = read(file.join(ending), &commented(b'#', column("id"))).unwrap();
        assert_eq!(reading.members, ["x\n# y", "z"]);
        assert_eq!(reading.rejected, [7]);
    }
}

#[test]
fn json_of_every_shape_gives_the_same_members() {
    for file in [
        r#"["007","m\u00fcll.example"]"#,
        "\u{feff}\r\n[\r\n  \"007\" ,\r\n  {\"member\": \"müll.example\"}\r\n]\r\n",
        "{\n  \"member\": \"007\"\n}\n{\n  \"member\": \"müll.example\"\n}",
    ] {
        assert_eq!(members(file, &txt()), TWO, "{file}");
        assert_eq!(members(file, &format(Format::JsonLines)), TWO, "{file}");
    }
    let quoted = "\"007\"\n\"müll.example\"\n";
    assert_doubted(quoted, &["--format json"]);
    assert_eq!(members(quoted, &format(Format::JsonLines)), TWO);
    assert_eq!(members("[]", &plain()), [""; 0]);

    let reading = read("[1,\n\"a\\\"],\\\\\",\nnull, 1.5,\n[2],-3]", &plain()).unwrap();
    assert_eq!(reading.members, ["1", "a\"],\\", "-3"]);
    assert_eq!(reading.rejected, [3, 3, 4]);
}

#[test]
fn an_array_on_one_line_may_be_longer_than_any_row() {
    let member = "x".repeat(1000);
    let count = MAX_ROW / member.len() + 1;
    let file = serde_json::to_string(&vec![&member; count]).unwrap();
    assert_eq!(members(file, &plain()), vec![member; count]);
}

#[test]
fn broken_json_stops_the_import() {
    assert_refused("[\"a\",\n\"b\"", &plain(), &["cut off", "line 2"]);
    assert_refused("[1, 23", &plain(), &["cut off"]);
    assert_doubted("[\"a\"\n\"b\"]", &["line 2"]);
    assert_doubted("['a', 'b']", &["line 1"]);
    assert_doubted("[\"a\",1]\n[\"b\",2]", &["line 2"]);
}

#[test]
fn a_broken_first_object_is_rejected_like_any_other() {
    for first in [r#"{"member": "a", "n": NaN}"#, r#"{"member":"a",}"#, r#"{"member":"a"#] {
        for layout in [plain(), txt(), column("member")] {
            let reading = read(format!("{first}\n{{\"member\":\"b\"}}\n"), &layout).unwrap();
            assert_eq!(reading.members, ["b"], "{first}");
            assert_eq!(reading.rejected, [1], "{first}");
        }
    }
    assert_eq!(members("{user}:1\n{\"user\"}:2", &plain()), ["{user}:1", "{\"user\"}:2"]);
}

#[test]
fn a_column_picks_a_json_field() {
    let objects = [
        r#"{"Id":"007","user":{"id":"007"},"n":1}"#,
        r#"{"Id":"müll.example","user":{"id":"müll.example"}}"#,
    ];
    for file in [objects.join("\n"), format!("[{}]", objects.join(","))] {
        assert_doubted(&file, &["line 1", "\"Id\", \"n\", \"user\"", "--column"]);
        assert_eq!(members(&file, &column("id")), TWO);
        assert_eq!(members(&file, &column("user.id")), TWO);
        assert_eq!(read(&file, &column("n")).unwrap().rejected.len(), 1);
        assert_refused(&file, &column("email"), &["\"email\"", "--column"]);
        let valued = Layout { value_column: Some("note".into()), ..column("id") };
        assert_refused(&file, &valued, &["\"note\"", "--value-column"]);
    }
    assert_refused("{\n\"data\": [\"a\"]\n}", &column("data"), &["jq '.[\"data\"]'"]);
}

#[test]
fn the_tables_that_database_shells_draw_give_their_cells() {
    for file in [
        "      id      \n--------------\n 007\n müll.example\n(2 rows)\n\n",
        "      id\n--------------\n 007\n \n müll.example\n(3 Zeilen)\n",
        "+-----+\n| id  |\n+-----+\n| 007 |\n| müll.example |\n+-----+\n2 rows in set (0.01 sec)\n",
        "mysql> select id from t;\n+-----+\n| id  |\n+-----+\n| 007 |\n| müll.example |\n+-----+\n",
        "┌─────┐\n│ id  │\n├─────┤\n│ 007 │\n│ müll.example │\n└─────┘\n",
    ] {
        assert_eq!(members(file, &txt()), TWO, "{file}");
    }
    for file in [
        " n | id \n---+----\n   | 007\n 2 | müll.example\n(2 rows)\n",
        "| n | id |\n|---|:---:|\n| 1 | 007 |\n| 2 | müll.example |\n",
        "n|id\n1|007\n2|müll.example\n(2 rows)\n",
        "id\n007\nmüll.example\n(2 rows)\n",
    ] {
        assert_doubted(file, &["--column"]);
        assert_eq!(members(file, &column("id")), TWO, "{file}");
    }
    assert_eq!(
        members(" id  \n-----\n c++\n a|b\n ---\n(3 rows)\n", &txt()),
        ["c++", "a|b", "---"]
    );
    assert_refused(" id  \n-----\n one+\n two\n(1 row)\n", &txt(), &["line 3", "--csv"]);
    assert_eq!(read(" a | b\n---+---\n 1 | x|y\n", &column("b")).unwrap().rejected, [3]);
    assert_doubted("n  id\n-  -----\n1  007\n", &["spaces", "CSV"]);
    assert_doubted("Blocked\n-------\n007\n", &["--skip-lines 2"]);
    assert_eq!(members("Staff\n-----\nn,id\n1,007\n", &column("id")), ["007"]);
}

#[test]
fn redis_clis_output_is_unquoted() {
    let file =
        "127.0.0.1:6379> SMEMBERS s\n 1) \"007\"\n 2) \"m\\xc3\\xbcll.example\"\n127.0.0.1:6379> ";
    assert_eq!(members(file, &txt()), TWO);
    assert_eq!(members(r#"1~ "a \"b\"\n\\\xff""#, &txt()), ["a \"b\"\n\\\\xff"]);
    assert_eq!(members("(empty array)\n", &txt()), [""; 0]);
    assert_doubted("1) \"0\"\n2) 1) \"a\"\n", &["line 2", "SMEMBERS"]);
}

#[test]
fn a_table_is_noticed_whatever_its_name() {
    for file in [
        "id,email\n1,ann@example.com\n",
        "Kunde, Adresse\n1, ann@example.com\n2, bo@example.com\n",
        "Ann;Oslo\nBo;Rome\n",
        "Customers\n\nname,city\nAnn,Oslo\nBo,Rome\nCy\n",
        " 1 | ann\n 2 | bo\n",
    ] {
        assert_doubted(file, &["--column"]);
    }
    assert_doubted("- a\n- b\n", &["bullet"]);
}

#[test]
fn what_a_failed_download_leaves_is_refused() {
    let page = "<!DOCTYPE html>\n<html><body>502 Bad Gateway</body></html>\n";
    for file in [page, "<html>\n<h1>404</h1>", "<?xml version=\"1.0\"?>\n<Error/>"] {
        assert_doubted(file, &["web page"]);
    }
    for file in ["404: Not Found", "404 page not found\n", "NOAUTH Authentication required.\n\n"] {
        assert_doubted(file, &["error message"]);
    }
    assert_refused(page, &column("id"), &["web page"]);
    assert_refused(page, &Reading { hosts: true, ..Reading::default() }, &["web page"]);
}
