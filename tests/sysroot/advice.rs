use std::fs;

use crate::package::Package;
use crate::support::HELLO;
use crate::user::User;

#[test]
fn a_missing_interpreter_gets_the_command_to_type() {
    let user = User::with([]);
    // A host may have glibc's interpreter, but none has one here.
    user.desk.compile("hello", "-Wl,--dynamic-linker=/absent/ld-linux.so.2", HELLO);
    user.run("./hello").says(127, &["\n    jmpslot sysroot create default\n"]);
    user.run("-L ./ ./hello").says(127, &["jmpslot sysroot create debian\n", "-L debian"]);
}

#[test]
fn a_missing_library_names_its_package_and_that_cures_it() {
    let user = User::with([]);
    let desk = &user.desk;
    desk.compile(
        "lib.so",
        "-shared -fPIC -Wl,-soname,libSome_thing2.so.7",
        "int f(void) { return 0; }",
    );
    desk.compile("main", "lib.so", "int f(void); int main(void) { return f(); }");
    desk.run("./main").says(127, &["probably in Debian's package libsome-thing2-7;"]);

    let libc = || {
        ["/lib/ld-linux.so.2", "/lib/i386-linux-gnu/libc.so.6"]
            .iter()
            .fold(Package::new("glibc"), |package, path| {
                package.file(path, fs::read(desk.sysroot.host_path(path)).unwrap())
            })
    };
    user.mirror.publish([libc()]);
    user.create("default glibc").says(0, &[]);
    assert!(!user.run("./main").says(127, &["libSome_thing2.so.7"]).stderr.contains("package"));

    let library =
        Package::new("libsome-thing2-7t64").file("/lib/libSome_thing2.so.7", desk.read("lib.so"));
    user.mirror.publish([libc(), library]);
    user.create("default glibc").says(0, &[]);
    let cure = "sysroot add default libsome-thing2-7t64";
    user.run("./main").says(127, &[&format!("\n    jmpslot {cure}\n")]);
    user.run(cure).says(0, &[]);
    user.run("./main").prints("");
}
