use crate::support::{Desk, HELLO, Run};

const ECHO: &str = r#"#include <stdio.h>
int main(int argc, char **argv, char **envp) {
    for (int index = 0; index < argc; index++) printf("[%s]", argv[index]);
    for (; *envp; envp++) if (**envp < 'E') printf(" %s", *envp);
    return 0;
}"#;

#[test]
fn the_demo_needs_no_sysroot() {
    let desk = Desk::new();
    let run = Run::of(desk.command().env_remove("JMPSLOT_SYSROOT").arg("demo")).says(0, &[]);
    assert_eq!(
        run.stdout.lines().filter(|line| line.contains("bind") && line.contains("slot 0x")).count(),
        3,
        "{}",
        run.stdout
    );
}

#[test]
fn all_that_follows_the_program_is_the_guests() {
    let desk = Desk::new();
    desk.compile("echo", "", ECHO);
    desk.run("./echo --help -strace -- -L").prints("[./echo][--help][-strace][--][-L]");
    desk.run("run -0 other echo x").prints("[other][x]");
}

#[test]
fn the_environment_is_inherited_and_edited() {
    let desk = Desk::new();
    desk.compile("echo", "", ECHO);
    Run::of(desk.command().envs([("A", "1"), ("B", "2")]).args([
        "-U",
        "B",
        "-E",
        "C=3,D=4,5",
        "echo",
    ]))
    .prints("[echo] A=1 C=3 D=4,5");
    desk.run("-E nothing echo").says(125, &["VAR=VALUE"]);
}

#[test]
fn library_path_and_preload_hold_under_both_loaders() {
    let desk = Desk::new();
    desk.compile("libone.so", "-shared -fPIC", "int number(void) { return 1; }");
    desk.compile("libtwo.so", "-shared -fPIC", "int number(void) { return 2; }");
    desk.compile("main", "-L. -lone", "int number(void); int main(void) { return number(); }");
    for loader in ["builtin", "guest"] {
        desk.run(&format!("--loader {loader} --library-path . main")).says(1, &[]);
        desk.run(&format!("--loader {loader} --library-path . --preload libtwo.so main"))
            .says(2, &[]);
    }
}

#[test]
fn addresses_depend_only_on_the_seed() {
    let desk = Desk::new();
    let source = "#include <stdio.h>\n#include <stdlib.h>\nint main(int argc) { printf(\"%p %p %p %p\", main, puts, malloc(1), &argc); return 0; }";
    desk.compile("where", "", source);
    let [plain, again, one, one_again, two] = ["", "", "--aslr 1", "--aslr 1", "--aslr 2"]
        .map(|option| desk.run(&format!("{option} where")).stdout);
    assert!(
        plain.starts_with("0x5655") && plain.contains(" 0xf7") && plain.contains(" 0xffff"),
        "{plain}"
    );
    assert_eq!((&plain, &one), (&again, &one_again));
    assert!(
        one.split(' ').zip(two.split(' ')).all(|(left, right)| left != right),
        "{one} and {two}"
    );
}

#[test]
fn strace_decodes_calls_and_names_unsupported_ones() {
    let desk = Desk::new();
    desk.compile("hello", "", HELLO);
    for option in ["--strace", "-strace"] {
        desk.run(&format!("{option} hello"))
            .says(0, &["write(1, \"hello\\n\", 6) = 6\n", "O_RDONLY|", "exit_group(0) = ?\n"]);
    }
    desk.compile("odd", "", "#include <unistd.h>\nint main(void) { return syscall(88, 0) != -1; }");
    desk.run("--strace odd").says(0, &["reboot(0x0,", "= -1 ENOSYS"]);
}

#[test]
fn the_sysroot_comes_first_for_system_paths_and_uname_says_i686() {
    let desk = Desk::new();
    desk.run("uname -sm").prints("Linux i686\n");
    desk.run("/usr/bin/od -An -tx1 -j4 -N1 /bin/cat").prints(" 01\n");
    desk.write("own", "the host's\n")
        .run(&format!("/bin/cat {}", desk.path("own").display()))
        .prints("the host's\n");
}
