use crate::support::Desk;

const SIGABRT: i32 = 128 + 6;
const SIGFPE: i32 = 128 + 8;
const SIGSEGV: i32 = 128 + 11;

#[test]
fn a_fault_is_reported_with_its_instruction_registers_and_backtrace() {
    let desk = Desk::new();
    desk.compile("crash", "", "void inner(int *p) { *p = 7; } void outer(void) { inner((int *)0x1234); } int main(void) { outer(); }");
    for loader in ["builtin", "guest"] {
        let phrases = [
            "SIGSEGV",
            "write to 0x00001234, which is not mapped",
            "$7,(%eax)",
            "eax 0x00001234",
            "inner+0x",
            "outer+0x",
            "main+0x",
            "__libc_start_main+0x",
        ];
        desk.run(&format!("--loader {loader} crash")).says(SIGSEGV, &phrases);
    }
}

#[test]
fn the_backtrace_crosses_libc_with_no_frame_pointers() {
    let desk = Desk::new();
    desk.compile("quit", "-O2", "#include <stdlib.h>\nint main(void) { abort(); }");
    desk.run("quit")
        .says(SIGABRT, &["SIGABRT", "__kernel_vsyscall+0x", "abort+0x", "libc.so.6", "main+0x"]);
}

#[test]
fn common_causes_are_put_in_words() {
    let desk = Desk::new();
    desk.compile("deep", "", "int main(void) { return main() + 1; }")
        .run("deep")
        .says(SIGSEGV, &["it has overflowed"]);
    desk.compile("divide", "", "int main(int argc) { return 5 / (argc - 1); }")
        .run("divide")
        .says(SIGFPE, &["division by zero", "idiv"]);
    desk.compile("wild", "", "int main(void) { ((void (*)(void))0x41414141)(); }")
        .run("wild")
        .says(SIGSEGV, &["jump to 0x41414141", "main+0x"]);
}
