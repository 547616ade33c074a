//! Text as people save it.

use absindex::input::Format;

use crate::*;

#[test]
fn rows_without_keys() {
    for text in [
        "0.5,-1.25,2.5\n3.5,4.75,-0.125",
        "\u{feff}0.5, -1.25, 2.5,\r\n\r\n3.5, 4.75, \u{2212}0.125,\r\n,,,\r\n",
        "0.5\t-1.25\t2.5\r3.5\t4.75\t-0.125\r",
        "0,5;-1,25;2,5\n3,5;4,75;-0,125\n",
        "0,5 -1,25 2,5\n3,5 4,75 -0,125\n",
        "\"0,5\",\"-1,25\",\"2,5\"\n\"3,5\",\"4,75\",\"-0,125\"\n",
        "sep=|\nExport of 2024||\n\nx|y|z\n0.5|-1.25|2.5\n# note\n3.5|4.75|-0.125\n",
        "0,1,2\n0.5,-1.25,2.5\n0,1,2\n3.5,4.75,-0.125\n",
        " 0 1 2\n0 0.5 -1.25 2.5\n1 3.5 4.75 -0.125\n",
        ",0E+00,1,2\n0,5E-01,-1.25,2.5\n1,3.5E+00,4.75,-0.125\n",
        "d1,d10,d2\n0.5,2.5,-1.25\n3.5,-0.125,4.75\n",
        "embedding\n\"[ 0.5 -1.25\n  2.5]\"\n\"[np.float32(3.5), 4.75, -0.125]\"\n",
        "[0.5, -1.25, 2.5]\n\n[3.5, 4.75, -1.25e-1]\n",
        "[[0.5, -1.25, 2.5], [3.5, 4.75, -0.125]]",
        "{\"a\": {\"v\": [0.5, -1.25, 2.5]}}\n{\"a\": {\"v\": \"[3.5,4.75,-0.125]\"}}",
    ] {
        assert_reads(text, auto(), &[]);
        assert_reads(utf16(text), auto(), &[]);
    }
}

#[test]
fn rows_with_keys() {
    for (text, keys) in [
        ("2 3\n7 0.5 -1.25 2.5 \n8 3.5 4.75 -0.125 \n", ["7", "8"]),
        ("[PAD] 0.5 -1.25 2.5\n\" 3.5 4.75 -0.125\n", ["[PAD]", "\""]),
        ("2 3\nroute 66 0.5 -1.25 2.5\n\u{a0} 3.5 4.75 -0.125\n", ["route 66", "\u{a0}"]),
        ("My vectors 2024\n, 0.5 -1.25 2.5\n. . . 3.5 4.75 -0.125\n", [",", ". . ."]),
        ("word 0 1 2\na 0.5 -1.25 2.5\nb 3.5 4.75 -0.125\n", ["a", "b"]),
        ("room 101\t0.5\t-1.25\t2.5\nroom 102\t3.5\t4.75\t-0.125\n", ["room 101", "room 102"]),
        ("a\t0.5,-1.25,2.5\nb\t3.5,4.75,-0.125\n", ["a", "b"]),
        ("id,x,y,z\n007,0.5,-1.25,2.5\n9,3.5,4.75,-0.125\n", ["007", "9"]),
        (
            "Title,\nword,v\n\"a,\nb\",\"{0.5,-1.25,2.5}\"\nc,\"{3.5,4.75,-0.125}\"\n",
            ["a,\nb", "c"],
        ),
        (
            "{\"id\": 9007199254740993, \"text\": \"NaN]\", \"v\": [0.5, -1.25, 2.5]}\n\
             {\"v\": [3.5, 4.75, -0.125], \"id\": \"caf\\u00e9\"}\n",
            ["9007199254740993", "café"],
        ),
    ] {
        assert_reads(text, auto(), &keys);
        assert_reads(text, auto().no_keys(), &[]);
    }
}

#[test]
fn doubt_names_the_flag_that_settles_it() {
    let ids = "17,0.5,-1.25,2.5\n4,3.5,4.75,-0.125\n";
    assert_refused(read("v", ids, auto()), r#"--key-column "0""#);
    assert_reads(ids, auto().key_column("0"), &["17", "4"]);

    let labels = "p0,p1,p2,label\n0.5,-1.25,2.5,1\n3.5,4.75,-0.125,0\n";
    assert_refused(read("v", labels, auto()), r#"--column "p0:p2""#);
    assert_reads(labels, auto().column("p0:p2"), &[]);

    let latin = b"caf\xe9 0.5 -1.25 2.5\nb 3.5 4.75 -0.125\n";
    assert_refused(read("v", latin, auto()), "--encoding windows-1252");
    assert_reads(latin, auto().encoding("latin-1"), &["café", "b"]);

    let long = "2 3\nWindows 3.1 0.5 -1.25 2.5\nb 3.5 4.75 -0.125\n";
    assert_refused(read("v", long, auto()), "--format words");
    assert_reads(long, auto().format(Format::Words), &["Windows 3.1", "b"]);

    assert_refused(read("v", "0,1,2\n7,5,9\n", auto()), "--header or --no-header");
    assert_eq!(read("v", "0,1,2\n7,5,9\n", auto().header(true)).unwrap().values, [7.0, 5.0, 9.0]);
    assert_eq!(read("v", "0,1\n7,5\n", auto().header(false)).unwrap().values, [0.0, 1.0, 7.0, 5.0]);

    assert_refused(read("v", "1,250;2,500\n", auto()), "--decimal-comma");
    assert_eq!(read("v", "1,250;2,500\n", auto().decimal_comma(true)).unwrap().values, [1.25, 2.5]);
    assert_eq!(read("v", "1.5:2.5\n", auto().delimiter(':')).unwrap().values, [1.5, 2.5]);
}

#[test]
fn a_bad_row_is_never_skipped() {
    for (text, cause) in [
        ("NA,0.5\n1.5,2.5\n", "line 1: column 0: a value is missing"),
        ("king,,\nqueen,1.5,2.5\nrook,1.5,2.5\n", "line 1: column 1: a value is missing"),
        ("0.5\n1.5,2.5\n3.5,4.5\n", "line 1: expected 2 cells"),
        ("0.5,1.5\r\n\r\n1.5,2.5,3.5\r\n3.5,4.5\r\n", "line 3: expected 2 cells"),
        ("0.5,1.5\n,\n3.5,4.5\n", "line 2: every cell is empty"),
        ("a,0.5,1.5\n\"b,3.5,4.5\n", "line 2: a quote opens"),
        ("a,0.5,1.5\nb,1.5,1.5\nTotal,2.0,3.0\n", "line 3: this row holds the totals"),
        ("v\n[0.5 1.5 ... 2.5]\n", "line 2: the vector was shortened"),
        ("3 2\na 0.5 1.5\nb 2.5 3.5\n", "promises 3 rows"),
        ("1 2\na 0.5 1.5\nb 2.5 3.5\n", "line 3: the file goes on"),
        ("2 2\na 0.5 1.5\n1990 2.5\n", "line 3: expected a token and 2 numbers"),
        ("{\"a\": [1, 2], \"b\": [3, 4]}", "one JSON object"),
        ("[1, 2]\n[3]\n", "line 2: this vector has 1 values"),
        ("[1, 2]\n[3, 4", "line 2: the row that starts here is cut short"),
        ("{\"v\": [1, 2]}\n{\"v\": [3, -Infinity]}\n", "row 1, column 1: -inf"),
        ("{\"v\": [1, 2]}\n{\"w\": [3, 4]}\n", "line 2: the field \"v\" is missing"),
    ] {
        assert_refused(read("v", text, auto()), cause);
    }
}

#[test]
fn a_label_that_is_joined_to_a_number_loses_no_dimension() {
    for (text, keys) in [
        ("7;0.5|-1.25|2.5\n1;3.5|4.75|-0.125\n", ["7", "1"]),
        ("Export: May,,\n\na:0.5,-1.25,2.5\nb:3.5,4.75,-0.125\n", ["a", "b"]),
        ("a:0.5,-1.25,2.5\nb:3.5,4.75,-0.125\n", ["a", "b"]),
        ("a: 0.5, -1.25, 2.5\na: 3.5, 4.75, -0.125\n", ["a", "a"]),
        ("x:y=0.5 -1.25 2.5\nz=3.5 4.75 -0.125\n", ["x:y", "z"]),
        ("new york 0.5,-1.25,2.5\nb 3.5,4.75,-0.125\n", ["new york", "b"]),
        ("a:0,5;-1,25;2,5\nb:3,5;4,75;-0,125\n", ["a", "b"]),
        ("0.5,-1.25,2.5:a\n3.5,4.75,-0.125:b\n", ["a", "b"]),
        ("id:x,y,z\na:0.5,-1.25,2.5\nb:3.5,4.75,-0.125\n", ["a", "b"]),
        ("id,text,v\n7,\"x, y\",0.5|-1.25|2.5\n9,z,3.5|4.75|-0.125\n", ["7", "9"]),
    ] {
        assert_reads(text, auto(), &keys);
        assert_reads(text, auto().no_keys(), &[]);
    }
    assert_reads("0;0.5|-1.25|2.5\n1;3.5|4.75|-0.125\n", auto(), &[]);
    assert_reads("0.5,-1.25,2.5;\n3.5,4.75,-0.125;\n", auto(), &[]);
    for text in ["a\t9,2,3\nb\t4,7,6\n", "a:9,2,3\nb:4,7,6\n", "17;9|2|3\n5;4|7|6\n"] {
        assert_eq!(
            read("v", text, auto()).unwrap().values,
            [9.0, 2.0, 3.0, 4.0, 7.0, 6.0],
            "{text}"
        );
    }
    assert_refused(read("v", "a:0.5,1.5\nb:2.5,3.5\nc,4.5\n", auto()), "line 3: expected 3 cells");
}

#[test]
fn a_key_that_ends_in_a_number_stays_whole() {
    for [a, b] in [
        ["doc:1", "doc:2"],
        ["a:1", "b:2"],
        ["Smith, 1990", "Jones, 2001"],
        ["12:30:05.5", "12:31:17.5"],
        ["Ubuntu 22.04", "Debian 12.5"],
    ] {
        assert_reads(format!("{a}|0.5|-1.25|2.5\n{b}|3.5|4.75|-0.125\n"), auto(), &[a, b]);
    }
    let named = "model,x,y,z\nv 1.5,0.5,-1.25,2.5\nv 2.5,3.5,4.75,-0.125\n";
    assert_reads(named, auto(), &["v 1.5", "v 2.5"]);
}

#[test]
fn the_first_token_may_be_a_space() {
    for counts in ["2 3\n", ""] {
        assert_reads(format!("{counts}  0.5 -1.25 2.5\nb 3.5 4.75 -0.125\n"), auto(), &[" ", "b"]);
    }
    let vectors = read("v", "  0 -1\na 0.5 1.5\nb 2.5 3.5\n", auto()).unwrap();
    assert_eq!(vectors.keys, [" ", "a", "b"]);
    let binary =
        [b"2 3\n  ".into(), words(&[], &VALUES[..3]), b"\nb ".into(), words(&[], &VALUES[3..])];
    assert_reads(binary.concat(), auto(), &[" ", "b"]);
}

#[test]
fn a_boolean_among_numbered_columns_is_not_dropped() {
    for text in
        ["d0,d1,d2\n0.5,1.5,True\n2.5,3.5,False\n", r#"{"d0": 0.5, "d1": 1.5, "d2": true} {}"#]
    {
        assert_refused(read("v", text, auto()), "expected a number, found");
    }
}
