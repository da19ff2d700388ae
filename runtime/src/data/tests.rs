//! Files as other programs write them, and what must be read from each.

use std::fs;

use super::*;

/// What is read from a file of these bytes, or the error.
fn read(name: &str, bytes: impl AsRef<[u8]>) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    fs::write(&path, bytes).unwrap();
    read_tensor(&path, 1, &mut drop).map_or_else(|error| error.to_string(), |value| value.show().unwrap())
}

#[track_caller]
fn assert_refused(found: String, cause: &str) {
    assert!(found.starts_with("cannot read `") && found.contains(cause), "{found}");
}

fn npy(dtype: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn matrix() -> Value {
    Tensor::from_values(&[2, 2], [0.1, -2.0, 1e300, f64::INFINITY].map(Value::float).to_vec()).unwrap()
}

#[test]
fn every_real_dtype_is_read_in_both_byte_orders() {
    let cases: [(&str, &[u8], &str); 13] = [
        ("b1", &[1], "True"),
        ("i1", &[0xFE], "-2"),
        ("u1", &[0xFE], "254"),
        ("i2", &(-300_i16).to_le_bytes(), "-300"),
        ("u2", &65_000_u16.to_le_bytes(), "65000"),
        ("i4", &(-70_000_i32).to_le_bytes(), "-70000"),
        ("u4", &4_000_000_000_u32.to_le_bytes(), "4000000000"),
        ("i8", &i64::MIN.to_le_bytes(), "-9223372036854775808"),
        ("u8", &(u64::MAX - 1).to_le_bytes(), "18446744073709551614"),
        ("f2", &[0x00, 0xC1], "-2.5"),
        ("f2", &[0x01, 0x00], "5.960464477539063e-8"),
        ("f4", &0.75_f32.to_le_bytes(), "0.75"),
        ("f8", &0.1_f64.to_le_bytes(), "0.1"),
    ];
    for (dtype, little, expected) in cases {
        let big: Vec<u8> = little.iter().rev().copied().collect();
        assert_eq!(read("a.npy", npy(&format!("<{dtype}"), "False", "()", little)), expected);
        assert_eq!(read("a.npy", npy(&format!(">{dtype}"), "False", "()", &big)), expected);
    }
}

#[test]
fn a_header_may_be_written_in_any_way_that_numpy_reads() {
    for dtype in ["=f8", "|f8", "f8", "d", "float64"] {
        assert_eq!(read("a.npy", npy(dtype, "False", "()", &0.1_f64.to_ne_bytes())), "0.1", "{dtype}");
    }
    assert_eq!(read("a.npy", npy("b", "False", "\r\n(1,\n)", &[0xFE])), "[| -2 |]");
    assert_eq!(read("a.npy", npy("?", "False", "()", &[2])), "True");
}

#[test]
fn both_memory_orders_are_read() {
    let data = [1, 2, 3, 4, 5, 6];
    assert_eq!(read("a.npy", npy("|u1", "False", "(2, 3)", &data)), "[| [| 1, 2, 3 |], [| 4, 5, 6 |] |]");
    assert_eq!(read("a.npy", npy("|u1", "True", "(2L, 3L)", &data)), "[| [| 1, 3, 5 |], [| 2, 4, 6 |] |]");
}

#[test]
fn an_array_that_is_not_what_it_claims_is_refused() {
    assert_refused(read("a.npy", npy("<f8", "False", "(1000000000000,)", &[0; 8])), "but 8 follow");
    assert_refused(read("a.npy", npy("|u1", "False", "(1,)", &[0; 2])), "but 2 follow");
    assert_refused(read("a.npy", npy("<f8", "False", "(4294967296, 4294967296, 0)", &[])), "too large");
    for shape in ["(-1,)", "(1.0,)", "(18446744073709551616,)", "(1,), 'offset': 8", "((((1,),),),)"] {
        assert_refused(read("a.npy", npy("|u1", "False", shape, &[0])), "its header is damaged");
    }
    for dtype in ["", "<", "é8", "<i3", "|O", "<U1"] {
        assert_refused(read("a.npy", npy(dtype, "False", "(0,)", &[])), "is not that of real numbers");
    }
    assert_eq!(read("a.npy", npy("<c16", "False", "()", &[0; 16])), "0.0 + 0.0 * i");
    assert_refused(read("a.npy", "1, 2, 3, 4, 5, 6"), "does not start as");
    let whole = npy("<f8", "False", "(2,)", &[0; 16]);
    (0..whole.len()).for_each(|length| assert_refused(read("a.npy", &whole[..length]), ""));
    assert_refused(read("a.npz", &whole), "not a zip archive");
    assert_refused(read("a.png", &whole), "not a PNG");
}

#[test]
fn what_is_written_is_read_back() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["a.npy", "a.npz", "a.CSV", "a.tsv", "a.txt", "a.dat.gz", "a.csv.GZ"] {
        let path = folder.path().join(name);
        write_tensor(&path, &matrix()).unwrap();
        assert!(read_tensor(&path, 1, &mut drop).unwrap().equals(&matrix()).unwrap(), "{name}");
    }
}

#[test]
fn a_matrix_is_drawn_from_one_end_of_the_colour_map_to_the_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.png");
    let row = Tensor::from_values(&[1, 3], [-5.0, f64::NAN, 7.0].map(Value::float).to_vec()).unwrap();
    write_tensor(&path, &row).unwrap();
    let Value::Tensor(picture) = read_tensor(&path, 1, &mut drop).unwrap() else { panic!("not a tensor") };
    let bytes: Vec<f64> =
        picture.components().unwrap().map(|x| (x.to_float().unwrap() * 255.0).round()).collect();
    assert_eq!(picture.shape(), [1, 3, 3]);
    assert_eq!(bytes, [68.0, 1.0, 84.0, 128.0, 128.0, 128.0, 253.0, 231.0, 37.0]);
}

#[test]
fn a_palette_is_looked_up_unless_it_ends_within_a_colour() {
    let picture = |palette: &[u8]| {
        let mut bytes = Vec::new();
        let mut encoder = ::png::Encoder::new(&mut bytes, 1, 1);
        encoder.set_color(::png::ColorType::Indexed);
        encoder.set_palette(palette);
        encoder.write_header().unwrap().write_image_data(&[0]).unwrap();
        read("a.png", bytes)
    };
    assert_eq!(picture(&[255, 0, 51]), "[| [| [| 1.0, 0.0, 0.2 |] |] |]");
    assert_refused(picture(&[255, 0, 51, 7]), "its palette is damaged");
}

#[test]
fn a_failed_write_leaves_the_old_file_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    fs::write(&path, "old").unwrap();
    let unfit = Tensor::from_values(&[2], vec![Value::Int(1), "text".into()]).unwrap();
    assert!(write_tensor(&path, &unfit).is_err());
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn one_matrix_is_read_however_it_was_saved() {
    let utf16: Vec<u8> =
        "\u{feff}x\ty\r\n1.5\t-2\r\n3\t4000\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let saved: [&[u8]; 13] = [
        b"1.5,-2\n3,4000",
        b"\xEF\xBB\xBF1.5, -2\r\n\r\n3, 4e3\r\n,\r\n",
        b"1.5,-2\r3,4000\r",
        b"1,5;-2\n3;4.000\n",
        b"sep=;\n1,5;-2\n3;4 000\n",
        b"\"1.5\",\"-2\"\n\"3\",\"4,000\"\n",
        b"Run 7\n\nx,y\n1.5,-2\n3,4000\n",
        b"Temp \xB0C;y\n1,5;-2\n3;4000\n",
        b"# x y\n1.5e+00 -2.0e+00\n3.0e+00  4.0e+03\n",
        b",1.5,-2,\n,3,4000,\n",
        b",x,y\n0,1.5,-2\n1,3,4000\n",
        b"\"\",\"x\",\"y\"\n\"ash\",3/2,-2\n\"elm\",3.0,4000\n",
        &utf16,
    ];
    for bytes in saved {
        let expected = "[| [| 1.5, -2.0 |], [| 3.0, 4000.0 |] |]";
        assert_eq!(read("a.csv", bytes), expected, "{}", String::from_utf8_lossy(bytes));
    }
}

#[test]
fn exact_cells_stay_exact_and_one_column_is_a_vector() {
    assert_eq!(
        read("a.csv", "n\n1\n-2/6\n100000000000000000000\n"),
        "[| 1, -1 / 3, 100000000000000000000 |]"
    );
    assert_eq!(read("a.tsv", "TRUE\tfalse\n"), "[| [| True, False |] |]");
}

#[test]
fn a_ragged_or_ambiguous_table_is_refused_with_its_line() {
    for (text, cause) in [
        ("1,2\n\n3\n4,5\n", "line 3 has 1 cell, but line 1 has 2"),
        ("1,2\n3,4,5\n6,7\n", "line 2 has 3 cells"),
        ("1,2x\n3,4\n", "line 1, column 2"),
        ("x\nabout 5\n6\n", "line 2, column 1"),
        ("５\n6\n", "line 1, column 1"),
        ("1,234\t5\n6\t7\n", "could be a decimal mark or separate thousands"),
        ("1,5;2.5\n3,5;4\n", "does not have the decimal mark"),
        ("1,05\n2,50\n", "could be one number or two"),
        ("1,2\n\"3,4\n", "never closed"),
        ("x,y\n", "no row of numbers"),
        ("", "no row of numbers"),
    ] {
        assert_refused(read("a.csv", text), cause);
    }
}

/// The names and the rows of a table, or the error.
fn table(text: &str) -> String {
    let shown = |Table { columns, rows, .. }| {
        let rows = rows.iter().map(|row| crate::list::of(row.iter().map(Cell::value)));
        format!("{} {}", columns.join("|"), crate::list::of(rows).show().unwrap())
    };
    Table::parse(text.as_bytes(), Path::new("a.csv"), Typing::Mild)
        .map_or_else(|error| error.to_string(), shown)
}

#[test]
fn a_table_has_named_columns_and_cells_of_each_kind() {
    assert_eq!(
        table("Sweep\nname;n;x\n\n\"a;\nb\";1;0,5\nc;-2/4;\n"),
        r#"name|n|x [["a;\nb", 1, 0.5], ["c", -1 / 2, ""]]"#
    );
}

#[test]
fn a_table_loses_its_comments_and_no_row() {
    for (text, expected) in [
        ("# By hand, in May\nx,y\n1,2\n# 3,4\n#later\n", "x|y [[1, 2]]"),
        ("# Masses\nm\n1\n# and\n2\n", "m [[1], [2]]"),
        ("# x,y\n1,2\n3,4\n", "x|y [[1, 2], [3, 4]]"),
        ("# n,name\n1,a\n", r#"n|name [[1, "a"]]"#),
        ("#,colour\n1,#fff\n", r##"#|colour [[1, "#fff"]]"##),
        ("colour,n\n#fff,\n#abc,2\nred,3\n", r##"colour|n [["#fff", ""], ["#abc", 2], ["red", 3]]"##),
        ("x\n1\n\"\"\n\n3\n", r#"x [[1], [""], [3]]"#),
        ("x,y\n1,2\n\"\"\n3,4\n", "x|y [[1, 2], [3, 4]]"),
        ("kind,n\nnet,1\ntax,2\ntotal,7\n", r#"kind|n [["net", 1], ["tax", 2], ["total", 7]]"#),
        ("x\n01/02\n1/0\n0/5\n2 / 4\n", r#"x [["01/02"], ["1/0"], [0], [1 / 2]]"#),
        ("equation\n(1)\n(2)\n", r#"equation [["(1)"], ["(2)"]]"#),
    ] {
        assert_eq!(table(text), expected);
    }
}

#[test]
fn a_table_that_would_be_misread_is_refused_with_its_line() {
    for (text, cause) in [
        ("a,x\np,1.5\nq,(0.125)\n", "line 3, column 2: `(0.125)` stands among numbers"),
        ("a,x\np,0.125-\nq,\nr,2\n", "line 2, column 2: `0.125-` stands among numbers"),
        ("x\n1\n５\n", "line 3, column 1"),
        ("a,x\np,0.1\nq,0.2\nTotal,0.3\n", "line 4 holds the totals"),
        ("name\nAda\nByron, George\n", "line 3 has 2 cells, but line 2 has 1"),
        ("x,x\n1,2\n", "a second column is named `x`"),
        ("1,2\n3,4\n", "line 1 holds numbers"),
    ] {
        assert!(table(text).contains(cause), "{}", table(text));
    }
}
