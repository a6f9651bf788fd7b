use std::io::ErrorKind;
use std::net::TcpListener;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use super::*;

/// The bytes of a value that is this number.
fn number(value: u32) -> Vec<u8> {
    [&[0x53][..], &value.to_le_bytes()].concat()
}

/// The bytes of a value that points to these bytes.
fn pointer(bytes: &[u8]) -> Vec<u8> {
    let mut value = [&[0xbf], bytes].concat();
    assert!(value.len() <= 62, "a script cannot hold {}", bytes.escape_ascii());
    value.resize(62, 0);
    value
}

fn call(number: u16, luck: u8, values: &[Vec<u8>]) -> Vec<u8> {
    [&number.to_le_bytes()[..], &[luck], &values.concat(), &[0; 6][values.len()..]].concat()
}

/// What each call returns, as `--strace` has it.
fn results(setting: u8, calls: &[Vec<u8>]) -> Vec<String> {
    let lines = syscalls(&[vec![setting], calls.concat()].concat());
    lines.iter().map(|line| line.rsplit_once(" = ").unwrap().1.into()).collect()
}

#[test]
fn no_file_is_touched() {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    let [kept, absent] = ["kept", "new"].map(|name| folder.path().join(name));
    std::fs::write(&kept, "text").unwrap();
    let [old, new] = [&kept, &absent].map(|path| pointer(path.as_os_str().as_bytes()));
    let truncate = call(92, 0, std::slice::from_ref(&old));
    let (create, unlink) = (call(8, 0, &[new, number(0o600)]), call(10, 0, &[old]));
    assert_eq!(results(0, &[truncate, unlink, create]), ["0", "0", "14"]);
    assert_eq!(std::fs::read(kept).unwrap(), b"text");
    assert!(!absent.exists());
}

#[test]
fn no_connection_is_made() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port().to_be_bytes();
    let address = pointer(&[2, 0, port[0], port[1], 127, 0, 0, 1]);
    assert_eq!(results(0, &[call(362, 0, &[number(9), address, number(16)])]), ["0"]);
    listener.set_nonblocking(true).unwrap();
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn no_signal_is_sent() {
    let mut child = Command::new("cat").stdin(std::process::Stdio::piped()).spawn().unwrap();
    let results = results(0, &[call(37, 0, &[number(child.id()), number(9)])]);
    // This ends its input.
    assert!(child.wait().unwrap().success());
    assert_eq!(results, ["0"]);
}

#[test]
fn a_thread_that_the_jail_starts_is_in_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = file.path().to_owned();
    jail::run(|_| std::thread::spawn(|| std::fs::remove_file(path)).join().unwrap()).unwrap();
    assert!(file.path().exists());
}

#[test]
fn the_mock_keeps_what_is_written_and_fails_when_it_is_told_to() {
    let write = call(4, 0, &[number(6), pointer(b"text"), number(4)]);
    let read = |luck| call(3, luck, &[number(5), number(DATA.0), number(100)]);
    for setting in 0..4 {
        let open = call(5, 0, &[pointer(b"file")]);
        assert!(results(setting, &[open])[0].parse::<u32>().is_ok(), "setting {setting}");
    }
    // The host is asked whether the pipe is ready before it is asked to read.
    let results = results(0, &[write, read(0x15), read(0), call(20, 0, &[])]);
    assert_eq!(results, ["4", "-1 EACCES (Permission denied)", "4", "4242"]);
}

#[test]
fn each_kind_of_object_is_there_at_the_start() {
    let status = |number, args: &[u32]| {
        call(number, 0, &Vec::from_iter(args.iter().map(|&it| self::number(it))))
    };
    let calls = [
        status(55, &[13, 1]),             // fcntl(F_GETFD)
        status(261, &[0, DATA.0]),        // timer_gettime
        status(394, &[1, 0, 12]),         // semctl(GETVAL)
        status(396, &[2, 0x102, DATA.0]), // shmctl(IPC_STAT)
        status(402, &[3, 0x102, DATA.0]), // msgctl(IPC_STAT)
    ];
    assert_eq!(results(0, &calls), ["0"; 5]);
}

#[test]
fn no_call_blocks() {
    let (pause, futex) = (call(29, 0, &[]), call(240, 0, &[number(DATA.0 + 0x4000)]));
    let poll = call(168, 0, &[number(0), number(0), number(u32::MAX)]);
    let results = results(0, &[pause, futex, poll]);
    assert_eq!(results, ["-1 EINTR (Interrupted system call)"; 3]);
}
