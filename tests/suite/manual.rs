//! Runs every `console` block of README.md and docs/.
//!
//! A line `$ COMMAND` goes to `sh`, in a scratch folder that one page's blocks share. The lines after it are
//! its standard output, and a line `...` stands for any number of lines. If they start with `error:`, the
//! command must fail and they are its standard error.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Folder, skip};

#[derive(Debug, PartialEq)]
struct Example<'a> {
    line: usize,
    command: String,
    expected: Vec<&'a str>,
}

fn examples(page: &str) -> Vec<Example<'_>> {
    let (mut found, mut block) = (Vec::<Example>::new(), None);
    for (text, line) in page.lines().zip(1..) {
        let (indent, fence) = (text.len() - text.trim_start().len(), text.trim());
        let Some((margin, first)) = block else {
            block = (fence == "```console").then_some((indent, found.len()));
            continue;
        };
        let text = text[indent.min(margin)..].trim_end();
        match (text.strip_prefix("$ "), found[first..].last_mut()) {
            _ if fence == "```" => block = None,
            (_, Some(last)) if last.command.ends_with('\\') => last.command += &format!("\n{text}"),
            (Some(command), _) => found.push(Example { line, command: command.into(), expected: Vec::new() }),
            (None, Some(last)) => last.expected.push(text),
            (None, None) => panic!("line {line}: a console block starts with a command"),
        }
    }
    found
}

fn matches(expected: &[&str], actual: &[&str]) -> bool {
    match expected.split_first() {
        None => actual.is_empty(),
        Some((first, rest)) if first.trim() == "..." => {
            (0..=actual.len()).any(|k| matches(rest, &actual[k..]))
        }
        Some((first, rest)) => actual.first() == Some(first) && matches(rest, &actual[1..]),
    }
}

/// What is wrong with an example, if anything.
fn fault(example: &Example, folder: &Folder) -> Option<String> {
    let binaries = Path::new(env!("CARGO_BIN_EXE_netgram")).parent().unwrap().to_owned();
    let inherited = std::env::var_os("PATH").unwrap_or_default();
    let path = std::env::join_paths([binaries].into_iter().chain(std::env::split_paths(&inherited))).unwrap();
    let output = Command::new("sh")
        .args(["-c", &example.command])
        .env("PATH", path)
        .current_dir(folder.path())
        .output()
        .unwrap();
    let (out, errors) = (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    let fails = example.expected.first().is_some_and(|line| line.starts_with("error:"));
    let actual: Vec<&str> = if fails { &errors } else { &out }.lines().map(str::trim_end).collect();
    let holds = output.status.success() != fails && matches(&example.expected, &actual);
    (!holds).then(|| format!("$ {}\n{out}{errors}({})", example.command, output.status))
}

fn pages() -> Vec<PathBuf> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|end| end == "md"))
        .chain([root.join("README.md")])
        .collect()
}

#[test]
fn every_worked_example_prints_what_the_manual_shows() {
    if Command::new("sh").args(["-c", ":"]).status().is_err() {
        return skip("the examples need a POSIX shell");
    }
    let (mut faults, mut count) = (Vec::new(), 0);
    for page in pages() {
        let (text, folder) = (std::fs::read_to_string(&page).unwrap(), Folder::new());
        for example in examples(&text) {
            count += 1;
            faults.extend(
                fault(&example, &folder).map(|fault| format!("{}:{}\n{fault}", page.display(), example.line)),
            );
        }
    }
    assert!(count > 0 && faults.is_empty(), "of {count} examples, these differ:\n\n{}", faults.join("\n\n"));
}

#[test]
fn blocks_are_read_and_compared_as_described() {
    let page = "```sh\n$ skipped\n```\n  ```console\n  $ a \\\n  b\n   one\n  ...\n  $ c\n  ```\nprose";
    let first = Example { line: 5, command: "a \\\nb".into(), expected: vec![" one", "..."] };
    assert_eq!(examples(page), [first, Example { line: 9, command: "c".into(), expected: vec![] }]);
    assert!(matches(&["a", "...", "d"], &["a", "b", "c", "d"]) && matches(&["a", "..."], &["a"]));
    assert!(!matches(&["a", "...", "c"], &["a", "c", "d"]) && !matches(&["a"], &["a", "b"]));
}
