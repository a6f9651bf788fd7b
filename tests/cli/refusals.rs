use crate::support::{Desk, HELLO};

#[test]
fn a_wrong_file_is_named_for_what_it_is() {
    let desk = Desk::new();
    let program = desk.compile("hello", "", HELLO).read("hello");
    let for_machine = |class: u8, machine: u8| {
        [&program[..4], &[class], &program[5..18], &[machine], &program[19..]].concat()
    };
    let files: [(&[u8], &str); 9] = [
        (&for_machine(2, 62), "x86-64"),
        (&for_machine(1, 40), "ARM"),
        (b"\xcf\xfa\xed\xfe\x0c\0\0\x01", "Mach-O"),
        (b"MZ\x90\0", "PE (Windows)"),
        (b"!<arch>\nx.o/", "ar archive"),
        (b"\x1f\x8b\x08\0", "gzip archive"),
        (b"", "empty"),
        (&program[..40], "truncated"),
        (&program[..5000], "truncated"),
    ];
    for (contents, what) in files {
        let run = desk.write("file", contents).run("./file").says(126, &["./file", what]);
        assert!(run.stderr.lines().count() <= 2, "{}", run.stderr);
    }
    desk.run("./").says(126, &["a directory"]);
}

#[test]
fn what_is_missing_is_named_with_where_we_looked() {
    let desk = Desk::new();
    desk.run("./absent").says(127, &["./absent", "looked"]);
    desk.compile("libgone.so", "-shared -fPIC", "void gone(void) {}");
    desk.compile(
        "main",
        "-L. -lgone -Wl,-rpath,/nowhere",
        "void gone(void); int main(void) { gone(); }",
    );
    desk.run("main")
        .says(127, &["libgone.so", "main", "/nowhere", "/lib/i386-linux-gnu", "--library-path"]);
    desk.run("--interpreter /lib/absent.so main")
        .says(127, &["/lib/absent.so", "in the sysroot", "-L"]);
}

#[test]
fn a_missing_function_is_an_error_only_when_it_is_called() {
    let desk = Desk::new();
    desk.compile("libgone.so", "-shared -fPIC", "void gone(void) {}");
    desk.compile(
        "main",
        "-L. -lgone",
        "void gone(void); int main(int argc) { if (argc > 1) gone(); return 0; }",
    );
    desk.compile("libgone.so", "-shared -fPIC", "");
    desk.run("--library-path . main").says(0, &[]);
    desk.run("--library-path . main call").says(127, &["undefined symbol gone", "main"]);
    desk.run("--library-path . --bind-now main").says(127, &["undefined symbol gone", "main"]);
}

#[test]
fn wrong_usage_is_status_125() {
    let desk = Desk::new();
    desk.run("--no-such-option x").says(125, &["--no-such-option"]);
    desk.run("run").says(125, &["PROGRAM"]);
    desk.run("-L ./absent x").says(125, &["./absent", "is not a folder"]);
}
