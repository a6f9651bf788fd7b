//! Prototypes and scripts, as editors save them. `diff` and `conform` test their own files.

use crate::support::{Desk, HELLO};

fn wide(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn prototypes_are_read_however_they_were_saved() {
    let desk = Desk::new();
    desk.compile("absolute", "-fno-builtin", "long labs(long); int main(void) { labs(-3); }");
    let plain = "int labs(int);\r\n\r\n  \r\n# größe\r\n";
    for text in [plain.to_owned(), format!("\u{feff}{plain}"), format!("\r\n{plain}")] {
        for form in [wide(&text, u16::to_le_bytes), wide(&text, u16::to_be_bytes), text.into()] {
            let run = desk.write("own", form).run("trace --calls --prototypes own ./absolute");
            run.says(0, &["labs(-3)", "labs = 3"]);
        }
    }
    desk.write("own", wide(&format!("\u{feff}{plain}long labs(int);"), u16::to_le_bytes));
    desk.run("trace --calls --prototypes own ./absolute").says(125, &["own:5: \"long\""]);
}

#[test]
fn a_script_that_was_saved_for_windows_is_told_so() {
    let desk = Desk::new();
    desk.compile("hello", "", HELLO);
    let run = |script: &[u8]| desk.write("script", script).run("./script");
    assert_eq!(run(b"#!./hello -e\n").prints("hello\n").stderr, "");
    run(b"#!./hello\r\n").says(127, &["CRLF", "dos2unix ./script"]);
    run(b"#!./hello -e\r\n").says(0, &["CRLF", "dos2unix ./script"]).prints("hello\n");
    let marked = "\u{feff}#!./hello\r\n";
    run(marked.as_bytes()).says(126, &["a byte-order mark before its #!", "save it"]);
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        run(&wide(marked, unit)).says(126, &["UTF-16", "save it"]);
    }
}
