//! Tables as programs save them, and tables that are longer than a block.

use std::fs;

use super::*;

/// The tensor or the error, and the warnings. Any number of threads must give the same.
fn outcome(usual: u8, text: &str) -> (String, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table");
    fs::write(&path, text).unwrap();
    let [alone, shared] = [1, 3].map(|threads| match read(&path, usual, threads) {
        Ok((tensor, doubts)) => {
            let warnings = doubts.into_iter().map(|doubt| doubt.message).collect();
            (tensor.into_value().unwrap().show().unwrap().replace("[| ", "[").replace(" |]", "]"), warnings)
        }
        Err(error) => (error.to_string(), String::new()),
    });
    assert!(alone == shared);
    alone
}

#[test]
fn a_missing_cell_is_nan_however_the_table_was_saved() {
    for text in [
        "x,y\n1.5,\n3,4\n",
        "1.5,#N/A\r\n3,4\r\n",
        ",x,y\nash,1.5,\nelm,3,4\n",
        ",0,1\n0,1.5,\n1,3,4\n",
        ",,x,y\na,p,1.5,\na,q,3,4\n",
        ",x,y\n#1,1.5,null\n#2,3,4\n",
        "\"\";\"2019\";\"2020\"\n\"1\";1,5;NA\n\"2\";3;4\n",
        "\"x\" \"y\"\n\"1\" 1.5 NA\n\"2\" 3 4\n",
        "\"x\" \"y\"\n\"red ash\" 1.5 NA\n\"elm\" 3 4\n",
        "\"1\"\t\"2\"\n\"a\"\t1.5\t\n\"b\"\t3\t4\n",
        "x y\nash 1.5 NA\nelm 3 4\n",
        "# a 5\" run, \"first\n1.5 nan # odd, this\n3 4\n#End, at last\n",
        " 0 1\n0 1.5 NA\n1 3 4\n",
        ",x,y\n#A,1.5,\nB,3,4\n",
        "1.5,NA\n3,4 # odd, this\n",
        "% by MATLAB 7\n   0.15D+01      NaN\n   3.0d0  4\n",
        "time (s) speed (m/s)\n1.5 NA\n3 4\n",
        "\n# Curve 0 of 1, 2 points\n# x y type\n 1.5  NaN  u\n\n 3  4  i\n\n",
        "1.5\t\tNA\n3\t4\n",
        "1.5 NA\t\n3\t4\n",
    ] {
        assert_eq!(outcome(b' ', text), ("[[1.5, NaN], [3.0, 4.0]]".into(), String::new()), "{text}");
    }
    assert_eq!(outcome(b',', "x\n1\n\"\"\n").0, "[1.0, NaN]");
    assert_eq!(outcome(b',', "x,y,z\n,1,\n,2,\n").0, "[[NaN, 1.0, NaN], [NaN, 2.0, NaN]]");
    assert_eq!(outcome(b',', "NA,NA\n,4\n").0, "[[NaN, NaN], [NaN, 4.0]]");
}

#[test]
fn what_is_skipped_or_could_be_meant_otherwise_is_named() {
    for (text, tensor, warning) in [
        ("u,v\n,\n1,2\n,\n", "[[1, 2]]", "lines 2 and 4 are skipped"),
        ("x\n\n1\n\n\n2\n\n", "[1, 2]", "line 4 is skipped"),
        ("x,y\nlost,lost\n1,2\n", "[[1, 2]]", "line 2 is skipped"),
        ("\"2019\",\"2020\"\n1,2\n", "[[1, 2]]", "line 1 is skipped"),
        (",2019,2020\n10,0.5,1.5\n", "[[0.5, 1.5]]", "line 1 and the first column are skipped"),
        (",2.5\n3.5,4.5\n", "[[NaN, 2.5], [3.5, 4.5]]", "line 1 is read as data"),
        ("0,1\n0.5,1.5\n", "[[0.0, 1.0], [0.5, 1.5]]", "line 1 is read as data"),
        ("x y\n1 5 6\n2 7 8\n", "[[1, 5, 6], [2, 7, 8]]", "the first column is read as data"),
        (",x,y\n#0,1,2\n1,3,4\n", "[[3, 4]]", "line 2 is skipped"),
        ("1 200\n3\n", "[1200, 3]", "`1 200` on line 1"),
    ] {
        let found = outcome(b',', text);
        assert!(found.0 == tensor && found.1.starts_with(warning), "{text}: {found:?}");
    }
}

#[test]
fn what_is_no_number_is_refused_with_its_column() {
    for (text, cause) in [
        ("kind,x\ncod,1\n", "line 2, column 1 (`kind`): \"cod\""),
        ("# x kind\n1 cod\n2 eel\n", "line 2, column 2 (`kind`)"),
        ("1,2\n####,4\n", "line 2, column 1"),
        ("1,2\n#REF!,4\n", "line 2, column 1"),
        ("1.5 2.5\n3.5 *****\n", "line 2, column 2"),
        ("1,2\n3,10.5-120\n", "line 2, column 2"),
        ("true,false\ntrue,\n", "line 2, column 2: the table holds both"),
    ] {
        let found = outcome(b',', text).0;
        assert!(found.starts_with(cause), "{text}: {found}");
    }
}

#[test]
fn the_last_row_of_a_long_table_counts_as_much_as_the_first() {
    const ROWS: usize = 3 * BLOCKS_A_ROUND * BLOCK / 16;
    for (row, last, start, end) in [
        ("1234567,1234567\r\n", "1,0.5", "[[1234567.0, ", "[1.0, 0.5]]"),
        ("1234567,1234567\r", "1,1/2", "[[1234567, ", "[1, 1 / 2]]"),
        ("1,234\t12345678\n", "1\t0,5", "[[1.234, ", "[1.0, 0.5]]"),
        ("1.234\t12345678\n", "1\t0,5", "[[1234.0, ", "[1.0, 0.5]]"),
        (",12345678901234,\n", "1,2,3", "[[NaN, 12345678901234.0, NaN], ", "[1.0, 2.0, 3.0]]"),
        ("1234567,1234567\n", "1,2,3", &format!("line {} has 3 cells", ROWS + 1), "has 2"),
        ("1234567,1234567\r\n", "1,x", &format!("line {}, column 2", ROWS + 1), "not a number"),
        ("1234567,1234567\n", "1,\"2", &format!("a `\"` on line {}", ROWS + 1), "never closed"),
    ] {
        let found = outcome(b',', &(row.repeat(ROWS) + last)).0;
        assert!(found.starts_with(start) && found.ends_with(end), "{row}: {found:.80}");
    }
}

#[test]
fn a_quotation_may_go_on_in_the_next_block() {
    const ROWS: usize = BLOCKS_A_ROUND * BLOCK / 10;
    let rows: String = (0..ROWS).map(|n| format!("\"a\n7,7\n\"\"b\n\",{n}\n")).collect();
    let expected = format!("{:?}", Vec::from_iter(0..ROWS));
    let (found, warning) = outcome(b',', &format!(",n\n{rows},\n"));
    assert!(found == expected, "{found:.80}");
    assert!(warning.starts_with(&format!("line {} is skipped", 4 * ROWS + 2)), "{warning}");
}

#[test]
fn a_decimal_of_any_length_is_the_nearest_float() {
    let digits = (1..2000_u64).map(|n| n.wrapping_mul(0x9E37_79B9_7F4A_7C15).to_string());
    let cell = |(n, digits): (usize, String)| {
        let (whole, fraction) = digits[..2 + n % 15].split_at(n % 17 % (2 + n % 15));
        format!("{}{whole}.{fraction}", ["", "-"][n % 2])
    };
    let cells: Vec<String> = digits.enumerate().map(cell).chain(["-0.0".into()]).collect();
    let floats: Vec<String> = cells.iter().map(|cell| crate::float_text(cell.parse().unwrap())).collect();
    for text in [cells.join(";"), cells.join(";").replace('.', ",")] {
        assert_eq!(outcome(b',', &text).0, format!("[[{}]]", floats.join(", ")));
    }
}
