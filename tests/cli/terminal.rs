//! What a person sees, through a pseudo-terminal.
#![cfg(unix)]

use std::process::Command;

use rexpect::session::{PtySession, spawn_command};

use crate::support::Folder;

const PROMPT: &str = "egic> ";
const SPIN: &str = "def spin n := spin (n + 1)";

fn command(folder: &Folder, arguments: &[&str]) -> Command {
    let mut command = folder.command(arguments);
    command.env("TERM", "xterm").env("XDG_STATE_HOME", folder.path("state")).env_remove("NO_COLOR");
    command
}

/// A terminal that runs a command. Its text is read byte by byte.
struct Screen(PtySession);

impl Screen {
    fn of(command: Command) -> Screen {
        Screen(spawn_command(command, Some(60_000)).unwrap())
    }

    fn of_loop(folder: &Folder) -> Screen {
        let mut screen = Screen::of(command(folder, &["-p", PROMPT]));
        screen.expect(PROMPT);
        screen
    }

    fn press(&mut self, keys: &str) {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
    }

    /// Waits for a text, and gives what came before it.
    #[track_caller]
    fn expect(&mut self, text: &str) -> String {
        self.0.exp_string(&text.replace('\n', "\r\n").bytes().map(char::from).collect::<String>()).unwrap()
    }

    /// Types a line, and waits for `answer` and then for `prompt`.
    #[track_caller]
    fn enter_until(&mut self, keys: &str, answer: &str, prompt: &str) {
        self.press(&format!("{keys}\r"));
        self.expect("\n");
        self.expect(answer);
        self.expect(prompt);
    }

    #[track_caller]
    fn enter(&mut self, keys: &str, answer: &str) {
        self.enter_until(keys, answer, PROMPT);
    }
}

#[test]
fn tab_completes_names_and_letters() {
    let mut screen = Screen::of_loop(&Folder::with(&[]));
    screen.enter("def velocity := \\theta\t^2", "");
    screen.enter("\\partial\t/\\partial\t veloc\t \\the\t", "2 * θ\n");
}

#[test]
fn an_entry_takes_several_lines_and_outlives_the_session() {
    let folder = Folder::with(&[]);
    let mut screen = Screen::of_loop(&folder);
    screen.enter_until("[| [| 1, 200 |],", "", ".     ");
    screen.enter("[| 30, 4 |] |]_i", "[| [|  1, 200 |],\n   [| 30,   4 |] |]_i\n");
    screen.press("\x04");
    screen.expect("Goodbye.");
    Screen::of_loop(&folder).enter("\x1b[A", "[| [|  1, 200 |],\n");
}

#[test]
fn ctrl_c_stops_any_computation_and_keeps_the_definitions() {
    let folder = Folder::with(&[]);
    let mut screen = Screen::of_loop(&folder);
    screen.enter(SPIN, "");
    screen.enter("def kept := 6 * 7", "");
    screen.enter("def v := generateTensor (\\[n] -> 1.0 * n) [300000]", "");
    screen.enter("def p n := (x + y + z + n)^12 + 1", "");
    for work in
        ["spin 0", "contract (+) (sin (v~_i * v~_j))", "any (\\n -> 1 / p n + 1 / p (n + 1) = 0) [1..]"]
    {
        screen.enter_until(work, "computing for", "Ctrl-C stops it");
        screen.press("\x03");
        screen.expect("Interrupted");
        screen.expect(PROMPT);
        screen.enter("kept", "42\n");
    }
}

#[test]
fn ctrl_c_abandons_an_unfinished_entry() {
    let mut screen = Screen::of_loop(&Folder::with(&[]));
    screen.enter_until("(1 +", "", ".     ");
    screen.press("\x03");
    screen.expect(PROMPT);
    screen.enter("6 * 7", "42\n");
}

#[test]
fn a_program_at_a_terminal_abridges_and_shows_that_it_lives() {
    let folder = Folder::with(&[("a.egi", &format!("generateTensor head [5000]\n{SPIN}\nspin 0"))]);
    let mut screen = Screen::of(command(&folder, &["run", "a.egi"]));
    screen.expect("-- shape [5000]\n[| 1, 2, 3, …, 4998, 4999, 5000 |]\n");
    screen.expect("computing for");
    screen.press("\x03");
    assert!(screen.0.exp_eof().unwrap().ends_with("\r\x1b[K"));
}

#[test]
fn errors_have_colour_unless_it_is_refused() {
    let folder = Folder::with(&[]);
    let has_colour = |no_color: &str| {
        let mut command = command(&folder, &["eval", "1 / 0"]);
        command.env("NO_COLOR", no_color);
        Screen::of(command).expect("by zero").contains('\x1b')
    };
    assert!(has_colour("") && !has_colour("1"));
}
