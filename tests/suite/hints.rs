//! The library marks a setting as ‹name›. A user of the command line must see a flag, and one that exists.

use std::path::{Path, PathBuf};

use crate::support::Folder;

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

#[test]
fn every_marked_setting_is_a_flag_of_some_command() {
    let folder = Folder::new();
    let script = String::from_utf8(folder.run("completions bash").stdout).unwrap();
    let flags: Vec<&str> = script.split([' ', '"', '\n']).filter(|word| word.starts_with('-')).collect();
    let mut checked = 0;
    for path in files_under(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")) {
        // These two define the marks.
        if path.ends_with("src/error.rs") || path.ends_with("cli/hints.rs") {
            continue;
        }
        let source = std::fs::read_to_string(&path).unwrap();
        let names = source.split('‹').skip(1).map(|rest| rest.split(['›', '=', '"', ':']).next().unwrap());
        for name in names.filter(|name| !name.starts_with('{')) {
            let flag = format!("{}{}", if name.len() == 1 { "-" } else { "--" }, name.replace('_', "-"));
            assert!(!name.contains('-') && flags.contains(&&*flag), "{}: ‹{name}›", path.display());
            checked += 1;
        }
    }
    assert!(checked > 50);
}

/// [`Folder::run`] looks at what each command prints, and this at what they write.
#[test]
fn reasons_name_flags_in_every_report_and_file() {
    let folder = Folder::new();
    let jobs = "[[job]]\ncommand = 'metrics'\nnetwork = 'ring:n=6,rho=2'\nnodes = '1'\n\
                [[job]]\ncommand = 'study'\nnetwork = 'ring:n=6'\nvary = 'rho=0.5,2'\nm = 3\nout = 'inner.csv'";
    folder.write("jobs.toml", jobs);
    folder.run("batch jobs.toml");
    folder.run("study ring:n=6 --vary rho=0.5,2 --nodes 1,2");
    folder.run("reproduce --out paper --only ring-claim,chain --max-memory 1K");
    folder.run("devices --json");
    for name in ["jobs.jsonl", "inner.csv", "study.csv"] {
        assert!(folder.read(name).contains("--horizon"), "{name}");
    }
    assert!(folder.read("paper/index.html").contains("--max-memory"));
    for path in files_under(folder.path()) {
        assert!(!std::fs::read_to_string(&path).unwrap().contains('‹'), "{}", path.display());
    }

    let bounds = "bounds asymmetric-line:n=200 -m 100 --horizon 50 --max-memory 100K";
    assert!(folder.json(bounds)["limits"]["all_nodes"]["reason"].to_string().contains("--max-memory"));
    assert!(String::from_utf8_lossy(&folder.run(bounds).stdout).contains("--max-memory"));
}
