//! The page that puts each claim beside what was found. It needs no script and no network.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use super::section::{Section, Verdict};
use crate::Result;
use crate::formats::{printable, write_whole};

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>The paper, computed afresh</title>
<style>
body { font: 16px/1.5 sans-serif; color: #1e1e1e; background: white; max-width: 72em; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2em; border-top: 1px solid #ccc; padding-top: 1em }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .4em .7em; border-bottom: 1px solid #e4e4e4 }
td:first-child { width: 15% } td:nth-child(2) { width: 26% } td:last-child { white-space: nowrap; font-weight: bold }
img { width: 49%; min-width: 22em; vertical-align: top; margin-top: 1em }
pre { background: #f4f4f4; padding: .6em; white-space: pre-wrap; font-size: 85% }
.good { color: #00694d } .bad { color: #b03a00 } .open { color: #666 }
</style>
<h1>The paper, computed afresh</h1>
<p>The examples and figures of F. Pasqualetti, S. Zampieri and F. Bullo, <i>Controllability Metrics, Limitations and
Algorithms for Complex Networks</i>. λmin is the least eigenvalue of the controllability Gramian: one over the energy
of the hardest unit target. In a plot, the grey strip marked 0 holds sets that do not control the network.</p>"#;

fn escaped(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}

fn verdict(verdict: Verdict) -> String {
    let class = match verdict {
        Verdict::Holds => "good",
        Verdict::Fails => "bad",
        _ => "open",
    };
    format!(r#"<span class="{class}">{}</span>"#, verdict.text())
}

fn section(out: &mut dyn Write, index: usize, section: &Section) -> io::Result<()> {
    let title = escaped(&section.title);
    writeln!(out, r#"<h2 id="part{index}">{title}</h2><p>{}</p>"#, escaped(&section.setup))?;
    let headings = ["In the paper", "Its claim", "What we find", "Verdict"];
    writeln!(out, "<table><tr><th>{}</th></tr>", headings.join("</th><th>"))?;
    for finding in &section.findings {
        let cells = [&finding.source, &finding.claim, &finding.found].map(|text| escaped(text));
        writeln!(out, "<tr><td>{}</td><td>{}</td></tr>", cells.join("</td><td>"), verdict(finding.verdict))?;
    }
    writeln!(out, "</table>")?;
    for plot in &section.plots {
        writeln!(out, r#"<a href="{plot}"><img src="{plot}" alt="{title}"></a>"#)?;
    }
    if !section.commands.is_empty() {
        let links: Vec<String> =
            section.tables.iter().map(|table| format!(r#"<a href="{table}">{table}</a>"#)).collect();
        let commands: Vec<String> = section.commands.iter().map(|command| escaped(command)).collect();
        writeln!(out, "<p>The numbers: {}, from</p><pre>{}</pre>", links.join(", "), commands.join("\n"))?;
    }
    Ok(())
}

pub(super) fn write(path: &Path, sections: &[Section], took: Duration) -> Result<()> {
    write_whole(path, |out| {
        writeln!(out, "{HEAD}\n<ul>")?;
        for (index, section) in sections.iter().enumerate() {
            for finding in &section.findings {
                let link = format!(r##"<a href="#part{index}">{}</a>"##, escaped(&finding.source));
                writeln!(out, "<li>{link}: {}</li>", verdict(finding.verdict))?;
            }
        }
        writeln!(out, "</ul>")?;
        sections.iter().enumerate().try_for_each(|(index, part)| section(out, index, part))?;
        let version = env!("CARGO_PKG_VERSION");
        writeln!(out, "<p>Computed by netgram {version} in {} s.</p>\n</html>", took.as_secs())
    })
}
