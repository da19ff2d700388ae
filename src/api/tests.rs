use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::*;

fn machine(source: &str) -> Machine {
    Program::compile(source).unwrap().machine().unwrap()
}

fn tensor(value: Result<Value>) -> Tensor {
    let Value::Tensor(tensor) = value.unwrap() else { panic!("no tensor") };
    tensor
}

#[test]
fn programs_values_and_errors_cross_threads() {
    fn crosses<T: Send + Sync>() {}
    crosses::<(Program, Value, Error, Options)>();
}

#[test]
fn every_kind_of_value_comes_back_and_prints_as_it_was() {
    let mut machine = machine("def same x := x");
    let texts = [
        "(True, 'c', \"π\", undefined, ())",
        "[1, 18446744073709551616, -1 / 3, 0.5, x + sqrt 2]",
        "{| (1, Just Nothing), (2, Leaf) |}",
        "[[| 1, 2 |], [| 0.5 |], [| True |], [| [| x, 1 / 2 |] |]]",
    ];
    for text in texts {
        let value = machine.eval(text).unwrap();
        assert_eq!(value.to_string(), machine.show(text, Notation::Plain).unwrap());
        assert_eq!(machine.call("same", std::slice::from_ref(&value)).unwrap(), value);
    }
}

#[test]
fn lent_floats_are_read_in_place_and_given_back() {
    let mut machine =
        machine("def flipped a := withSymbols [i, j] transpose [j, i] a_i_j\ndef twice $x := 2.0 * x");
    let floats: Arc<[f64]> = (0..60_000).map(f64::from).collect();
    let lent = [Tensor::from_floats(&[200, 300], floats.clone()).unwrap().into()];

    let mut flipped = tensor(machine.call("flipped", &lent));
    let (memory, strides) = flipped.strided_floats().unwrap();
    assert_eq!((memory.as_ptr(), strides), (floats.as_ptr(), &[1, 300][..]));
    assert!(matches!(flipped.components(), Components::Floats(floats) if floats[..2] == [0.0, 300.0]));
    assert!(flipped.strided_floats_mut().is_none());

    let mut twice = tensor(machine.call("twice", &lent));
    assert_eq!((twice.strided_floats_mut().unwrap().0[1], floats[1]), (2.0, 1.0));
    drop((lent, flipped));
    assert_eq!(Arc::strong_count(&floats), 1);
}

#[test]
fn a_result_is_the_callers_own() {
    let mut machine = machine("def m := [| [| 1.0, 2.0 |], [| 3.0, 4.0 |] |]");
    tensor(machine.get("m")).strided_floats_mut().unwrap().0.fill(0.0);
    assert_eq!(
        machine.eval("(m_2, m_#_2, m_i_i)").unwrap().to_string(),
        "([| 3.0, 4.0 |], [| 2.0, 4.0 |], [| 1.0, 4.0 |])"
    );
}

#[test]
fn a_tensor_must_fit_its_components() {
    assert!(Tensor::from_floats(&[2, 2], [0.0; 3]).is_err());
    assert!(Tensor::from_ints(&[usize::MAX, 2], vec![0; 2]).is_err());
    assert!(Tensor::from_bools(&[1; 65], vec![true]).is_err());
    assert!(Tensor::from_strided_floats(&[2, 2], &[1], [0.0; 4]).is_err());
    assert!(Tensor::from_strided_floats(&[2, 2], &[usize::MAX, 1], [0.0; 4]).is_err());
    let row = Tensor::from_strided_floats(&[1, 2], &[usize::MAX, 2], [1.0, 0.0, 2.0]).unwrap();
    assert_eq!(row, Tensor::from_floats(&[1, 2], [1.0, 2.0]).unwrap());
    assert!(Tensor::from_values(&[1], vec![row.into()]).is_err());
}

#[test]
fn a_function_belongs_to_its_machine_and_is_freed_with_its_handle() {
    let source = "def add x y := x + y";
    let (mut own, mut other) = (machine(source), machine(source));
    let floats: Arc<[f64]> = [1.0].into();
    let lent = Tensor::from_floats(&[1], floats.clone()).unwrap();
    let Value::Function(shift) = own.call("add", &[lent.into()]).unwrap() else { panic!() };
    assert_eq!(own.apply(&shift, &[1.into()]).unwrap().to_string(), "[| 2.0 |]");
    assert!(other.apply(&shift, &[1.into()]).unwrap_err().message().contains("another machine"));
    drop(shift);
    own.eval("0").unwrap();
    assert_eq!(Arc::strong_count(&floats), 1);
}

#[test]
fn each_error_has_its_kind_and_the_machine_goes_on() {
    let mut machine = machine("def f x := 1 / x");
    let error = machine.eval("f (").unwrap_err();
    assert_eq!((error.kind(), &*error.location().unwrap().file), (ErrorKind::Compile, "<expression>"));
    assert_eq!(machine.call("f", &[0.into()]).unwrap_err().kind(), ErrorKind::Run);
    assert_eq!(machine.get("g").unwrap_err().message(), "the program does not define `g`");
    assert_eq!(Program::load("missing.egi").unwrap_err().kind(), ErrorKind::Compile);

    let flag = Arc::new(AtomicBool::new(true));
    machine.stop_when(flag.clone());
    assert_eq!(machine.call("f", &[1.into()]).unwrap_err().kind(), ErrorKind::Interrupted);
    flag.store(false, Ordering::Relaxed);
    assert_eq!(machine.call("f", &[1.into()]).unwrap(), 1.into());
}

#[test]
fn a_damaged_symbolic_value_is_an_error_or_another_value() {
    let Value::Symbolic(value) = machine("").eval("sin x / (1 + y)").unwrap() else { panic!() };
    let bytes = value.to_bytes();
    assert_eq!(Symbolic::from_bytes(&bytes).unwrap(), value);
    for length in 0..bytes.len() {
        assert!(Symbolic::from_bytes(&bytes[..length]).is_err());
        let mut damaged = bytes.clone();
        damaged[length] ^= 1;
        assert!(Symbolic::from_bytes(&damaged).map_or(true, |other| !other.to_string().is_empty()));
    }
}

#[test]
fn output_can_be_redirected() {
    #[derive(Clone, Default)]
    struct Shared(Rc<RefCell<Vec<u8>>>);

    impl io::Write for Shared {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.borrow_mut().write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let (mut machine, output) = (machine("1 + 1\ndef main words := write (head words)"), Shared::default());
    machine.redirect(output.clone(), |remark| panic!("{remark}"));
    machine.run(&["a".into()]).unwrap();
    assert_eq!(machine.call("main", &[vec!["b"].into()]).unwrap(), Value::Tuple(Vec::new()));
    assert_eq!(*output.0.borrow(), b"2\nab");
}

#[test]
fn declared_signs_belong_to_one_machine() {
    let (mut first, mut second) = (machine("declare negative q"), machine("declare real q"));
    for _ in 0..2 {
        assert_eq!(first.show("abs q", Notation::Plain).unwrap(), "- q");
        assert_eq!(second.show("abs q", Notation::Plain).unwrap(), "abs q");
    }
    assert_eq!(second.eval("sqrt (q^2)").unwrap().to_string(), "abs q");
}
