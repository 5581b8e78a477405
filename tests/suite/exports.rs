//! Files as R, pandas, Excel, NetworkX and the imaging tools save them.

use std::io::{Cursor, Write};

use netgram::{Format, Network, ReadOptions, Symmetrize};
use serde_json::json;

use crate::support::Folder;

type Change = fn(&mut ReadOptions);
const AS_IS: Change = |_| {};

fn read(bytes: impl AsRef<[u8]>, change: impl Fn(&mut ReadOptions)) -> Result<Network, String> {
    let mut options = ReadOptions::default();
    change(&mut options);
    Network::read(Folder::new().write("f", bytes).path().join("f"), &options)
        .map_err(|error| error.to_string())
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/data/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The arcs as `source>target:weight`, sorted, with labels in place of names.
fn arcs(read: Result<Network, String>) -> String {
    let network = match read {
        Ok(network) => network,
        Err(message) => return message,
    };
    let name = |node| network.label(node).map_or_else(|| network.name(node), String::from);
    let mut arcs: Vec<String> =
        network.entries().map(|(i, j, weight)| format!("{}>{}:{weight}", name(j), name(i))).collect();
    arcs.sort();
    arcs.join(" ")
}

/// The letters a to d as the numbers 1 to 4.
fn numbered(text: &str) -> String {
    text.replace('a', "1").replace('b', "2").replace('c', "3").replace('d', "4")
}

const EDGES: [[&str; 3]; 6] = [
    ["a", "b", "0.5"],
    ["a", "c", "2"],
    ["b", "c", "0.25"],
    ["c", "d", "3"],
    ["d", "a", "1.5"],
    ["d", "b", "4"],
];
const WEIGHTED: &str = "a>b:0.5 a>c:2 b>c:0.25 c>d:3 d>a:1.5 d>b:4";
const UNWEIGHTED: &str = "a>b:1 a>c:1 b>c:1 c>d:1 d>a:1 d>b:1";

/// The edges under a header, each as `form` with `$s`, `$t`, `$w`, and `$0` or `$1` for its number.
fn list(header: &str, form: &str, spell: fn(&str) -> String) -> String {
    let row = |(k, [source, target, weight]): (usize, [&str; 3])| {
        let ends = form.replace("$s", &spell(source)).replace("$t", &spell(target));
        ends.replace("$w", weight).replace("$0", &k.to_string()).replace("$1", &(k + 1).to_string())
    };
    format!("{header}\n{}\n", EDGES.into_iter().enumerate().map(row).collect::<Vec<_>>().join("\n"))
}

#[test]
fn columns_are_chosen_by_their_meaning() {
    let layouts = [
        (r#""","V1","V2""#, r#""$1",$s,$t"#),
        (r#""","V1","V2","V3""#, r#""$1",$s,$t,$w"#),
        (r#""","X","Var1","Var2","Freq""#, r#""$1",$1,$s,$t,$w"#),
        (r#""from" "to" "weight""#, r#""$1" $s $t $w"#),
        (r#""V1" "V2""#, r#""$1" $s $t"#),
        ("left\tright\tkm", "$1\t$s\t$t\t$w"),
        (",0,1,2", "$0,$s,$t,$w"),
        (",0,1", "$0,$s,$t"),
        (",,0", "$s,$t,$w"),
        ("level_0,level_1,0", "$s,$t,$w"),
        ("source,target,2020", "$s,$t,$w"),
        ("Unnamed: 0,source,target", "$0,$s,$t"),
        ("X,from,to", "$1,$s,$t"),
        ("from,to,edge_id", "$s,$t,$1"),
        (",edge_id,left,right,note", "$0,$1,$s,$t,fine"),
        ("edge_id,left,right", "$1,$s,$t"),
        ("name,bus0,bus1,x", "line$0,$s,$t,$w"),
        ("UID,From Bus,To Bus,X", "10$1,$s,$t,$w"),
        ("post_root_id,pre_root_id,syn_count", "$t,$s,$w"),
        ("bodyId_post,bodyId_pre,roi", "$t,$s,AL"),
        ("dest_airport,origin_airport,flow", "$t,$s,$w"),
        ("from,to,source", "$s,$t,survey"),
        ("node1,node2,start,end,weight", "$s,$t,$0,$1,$w"),
        ("weight,gene2,gene1", "$w,$t,$s"),
        ("#node1\tnode2\tnode1_string_id\tnode2_string_id\tscore", "$s\t$t\tP$s\tP$t\t$w"),
        ("# target source weight", "$t,$s,$w"),
        ("", "$s,$t,{'weight': $w}"),
        ("", "$s;$t;{'colour': 'red, dark', 'weight': $w}"),
    ];
    for (header, form) in layouts {
        for spell in [str::to_owned, numbered] {
            let text = list(header, form, spell);
            assert_eq!(
                arcs(read(&text, AS_IS)),
                spell(if form.contains("$w") { WEIGHTED } else { UNWEIGHTED }),
                "{text}"
            );
        }
    }
    for (header, form) in
        [("0,1,2", "$s,$t,$w"), ("", "$0,$s,$t,$w"), ("", "e$1 $s $t $w"), ("", "$s pp $t $w")]
    {
        assert_eq!(arcs(read(list(header, form, str::to_owned), AS_IS)), WEIGHTED, "{form}");
    }
    assert_eq!(arcs(read("id,friend,weight\n1,2,7\n2,3,1\n3,1,2\n", AS_IS)), "1>2:7 2>3:1 3>1:2");
    let signed = read("1 2 up\n2 3 down\n3 1 up\n1 3 up\n", |options| options.binary = true);
    assert_eq!(arcs(signed), "1>2:1 1>3:1 2>3:1 3>1:1");
    assert_eq!(arcs(read("data data 5 5\ndata data 11 12\n5 11 0 2\n5 12 0 0\n", AS_IS)), "12>11:2");
    assert_eq!(arcs(read("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", AS_IS)), "(0, 0)>(0, 1):1 (0, 1)>(1, 1):1");
}

#[test]
fn a_square_table_stays_a_matrix_whatever_its_nodes_are_called() {
    for header in ["V1,V2,V3", "pre-central,post-central,insula", "ligand,receptor,complex", "# x1 x2 y"] {
        let network = read(format!("{header}\n0,0.5,0\n1,0,2\n0,0,0\n"), AS_IS).unwrap();
        assert!(network.entries().eq([(0, 1, 0.5), (1, 0, 1.0), (1, 2, 2.0)]), "{header}");
    }
    let genes = read("MYC,ROX1,ROX2\n0,1,0\n1,0,2\n3,2,0\n", AS_IS).unwrap();
    assert_eq!((genes.size(), genes.name(0)), (3, "MYC".into()));
}

#[test]
fn each_doubt_names_the_options_that_settle_it() {
    let after_row_numbers: Change = |options| {
        options.source_column = Some("2".into());
        options.target_column = Some("3".into());
    };
    let ids = "0,1,2,3,4\n1,0,0,0,1.5\n2,0.5,0,0,4\n3,2,0.25,0,0\n4,0,0,3,0\n";
    let cases: [(String, &str, Change, &str); 7] = [
        (
            list("0,1,2", "$s,$t,$w", numbered),
            "‹header=yes›",
            |options| options.header = Some(true),
            WEIGHTED,
        ),
        (list("0,1", "$s,$t", numbered), "‹header=yes›", |options| options.header = Some(true), UNWEIGHTED),
        (ids.into(), "‹header=yes›", |options| options.header = Some(true), WEIGHTED),
        (
            list("", "$0,$s,$t", numbered),
            "‹source_column=2› ‹target_column=3›",
            after_row_numbers,
            UNWEIGHTED,
        ),
        (
            list("", "$0,$s,$t,$w", numbered),
            "‹source_column=2› ‹target_column=3›",
            after_row_numbers,
            WEIGHTED,
        ),
        (
            "1 2 3\n2 3\n3 4\n4 1 2\n".into(),
            "‹format=adjlist›",
            |options| options.format = Some(Format::Adjlist),
            UNWEIGHTED,
        ),
        (list("", "$s\t$t\tRepression", numbered), "‹binary›", |options| options.binary = true, UNWEIGHTED),
    ];
    for (text, advice, change, expected) in cases {
        let said = read(&text, AS_IS).map_or_else(|message| message, |network| network.warnings().join("\n"));
        assert!(said.contains(advice), "{text}\n{said}");
        assert_eq!(arcs(read(&text, change)), numbered(expected), "{text}");
    }
    for (text, expected) in [
        ("Id,Label\n1,a\n2,b\n3,c\n", "`Label`"),
        ("segment,p,q\n17,5,6\n29,6,7\n31,7,5\n44,5,7\n", "‹source_column=p›"),
        ("employee,manager,years\na,b,5\n", "`years`"),
        ("83 24 73\n0 0 1\n1 0 0\n0 1 0\n", "a matrix"),
    ] {
        assert!(read(text, AS_IS).unwrap().warnings().join("\n").contains(expected), "{text}");
    }
    let two_successors = read("1 2 3\n2 3 4\n3 4 1\n4 1 2\n", AS_IS).unwrap();
    assert!(two_successors.warnings().join("\n").contains("adjacency list"));
    assert!(
        read("a b c\nb c d\nc d a\nd a b\n", |options| options.binary = true)
            .unwrap_err()
            .contains("adjacency list")
    );
    for matrix in ["0,0.5,1,2\n1,0,2,3\n", "0 4 5 3 1\n4 0 2 0 1\n5 2 0 1 7\n3 0 1 0 2\n"] {
        let message = read(matrix, AS_IS).unwrap_err();
        assert!(message.contains("square") && !message.contains('‹'), "{message}");
    }
}

#[test]
fn info_names_the_columns_and_flags_choose_others() {
    let folder = Folder::new();
    folder.write("f", list("id,post,pre,count", "$1,$t,$s,$w", numbered));
    let columns = json!({
        "source": {"number": 3, "name": "pre"},
        "target": {"number": 2, "name": "post"},
        "weight": {"number": 4, "name": "count"},
    });
    assert_eq!(folder.json("info f --brief")["read"]["columns"], columns);
    let swapped = folder.json("info f --brief --source-column POST");
    assert_eq!(swapped["read"]["columns"]["target"], columns["source"]);
    assert!(folder.error("info f --target-column to", 2).contains("`pre`"));
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, content) in members {
        archive.start_file(*path, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn one_network_in_the_formats_of_other_tools() {
    let own = str::to_owned;
    let rows = ["0 0 0 1.5", "0.5 0 0 4", "2 0.25 0 0", "0 0 3 0"];
    let named = |names: [&str; 4]| {
        names.iter().zip(rows).map(|(name, row)| format!("{name} {row}\n")).collect::<String>()
    };
    let json_edges = list("", r#"{"source": "$s", "target": "$t", "weight": $w},"#, own);
    let weighted = [
        format!(",Unnamed: 0,a,b,c,d\n{}", named(["0 a", "1 b", "2 c", "3 d"]).replace(' ', ",")),
        format!("data data 7 8 9 7\ndata data a b c d\n{}", named(["7 a", "8 b", "9 c", "7 d"]))
            .replace(' ', "\t"),
        format!("side  L L R R\n roi a b c d\nside roi    \n{}", named(["L a", "L b", "R c", "R d"]))
            .replace(' ', ","),
        list("*Description \"x\"\n*Vertices 4\n1 a\n2 b\n3 c\n4 d\n*Arcs", "$s $t $w", numbered),
        list(
            "nodedef>name VARCHAR\na\n'b'\nc\nd\nedgedef>node1,node2,note,weight DOUBLE,directed BOOLEAN default true",
            "$s,$t,'x, y',$w",
            own,
        ),
        list("DL n=4 format = edgelist1\nlabels embedded:\ndata:", "$s $t $w", own),
        "dl n=4 diagonal absent\nlabels:\na,b,\"c\",d\ndata:\n0.5 2 0\n0 0.25 0\n0 0 3\n1.5 4 0\n".into(),
        list(
            r#"<gexf><graph defaultedgetype="directed"><attributes class="edge"><attribute id="0" title="Weight"/></attributes>
            <nodes><node id="1" label="a"/><node id="2" label="b"/><node id="3" label="c"/><node id="4" label="d"/></nodes>"#,
            r#"<edge source="$s" target="$t"><attvalues><attvalue for="0" value="$w"/></attvalues></edge>"#,
            numbered,
        ) + "</graph></gexf>",
        format!(
            r#"{{"directed": true, "nodes": [{{"id": "a", "x": NaN}}, {{"id": "b"}}, {{"id": "c"}}, {{"id": "d"}}], "links": [{}]}}"#,
            json_edges.trim_end_matches([',', '\n'])
        ),
    ];
    for text in weighted {
        assert_eq!(arcs(read(&text, AS_IS)), WEIGHTED, "{text}");
    }
    let unweighted = [
        "#make.py\n# GMT Mon Jan  1 00:00:00 2024\n# \na b c\nb c\nc d\nd a b\n",
        "a pd b c\nb pd c\nc pp d\nd pd a b\n",
        "a\na\tworks for\tb\tc\nb\tknows\tc\nc\tknows\td\nd\tknows\ta\tb\n",
        "dl n=4 format=nodelist1 labels embedded data:\na b c\nb c\nc d\nd a b\n",
    ];
    for text in unweighted {
        assert_eq!(arcs(read(text, AS_IS)), UNWEIGHTED, "{text}");
    }
    let brain = zip(&[
        ("c/centres.txt", b"a 1 2 3\nb 1 2 3\nc 1 2 3\nd 1 2 3\n"),
        ("c/weights.txt", rows.join("\n").as_bytes()),
    ]);
    assert_eq!(arcs(read(brain, AS_IS)), WEIGHTED);
    let boeing =
        "title\n 4 1 1 2\nrua 4 4 6 0\n(5I1) (6I1) (3F4.2)\n13457\n233412\n0.502.000.25\n3.001.504.00\n";
    assert_eq!(arcs(read(boeing, AS_IS)), numbered(WEIGHTED));
    assert_eq!(arcs(read("% METIS\n4 2 11\n9 2 5\n9 1 5 4 7\n9\n9 2 7\n", AS_IS)), "1>2:5 2>1:5 2>4:7 4>2:7");
}

/// The matrix of tests/data/make.py.
const SAMPLE: &str = "a>c:5 b>a:2 c>b:-3 d>c:1 d>d:7";

#[test]
fn options_choose_among_the_networks_of_a_file() {
    let variable = |name: &str, slice, options: &mut ReadOptions| {
        options.variable = Some(name.into());
        options.slice = slice;
    };
    let numeric = [
        read(sample("cells73.mat"), |options| variable("subjects{2}", None, options)),
        read(sample("cells73.mat"), |options| variable("scans(2).W", None, options)),
        read(sample("stacks.npz"), |options| variable("first", Some(2), options)),
        read(sample("stacks.npz"), |options| variable("middle", Some(2), options)),
        read(sample("stacks.npz"), |options| variable("last", Some(2), options)),
        read(sample("stack.mat"), |options| options.slice = Some(2)),
        read(sample("blanks.npy"), |options| options.blanks_as_zero = true),
        read(sample("model.mat"), AS_IS),
        read(sample("matrix.xls"), AS_IS),
    ];
    for (case, network) in numeric.into_iter().enumerate() {
        assert_eq!(arcs(network), numbered(SAMPLE), "case {case}");
    }
    assert_eq!(arcs(read(sample("edges.xlsx"), AS_IS)), SAMPLE);
    assert_eq!(arcs(read(sample("matrices.ods"), |options| options.sheet = Some("after".into()))), SAMPLE);
    for (name, advice) in
        [("stack.mat", "‹slice›"), ("matrices.ods", "‹sheet›"), ("blanks.npy", "‹blanks_as_zero›")]
    {
        assert!(read(sample(name), AS_IS).unwrap_err().contains(advice), "{name}");
    }
    assert!(
        read(sample("stack.mat"), |options| options.slice = Some(4)).unwrap_err().contains("from 1 to 3")
    );
    assert_eq!(
        arcs(read("DL N=2 NM=2 DATA:\n0 1 0 0\n0 0 5 0\n", |options| options.slice = Some(2))),
        "2>1:5"
    );

    // Over one step W = BBᵀ, and B is the identity.
    let folder = Folder::new();
    let metrics = folder.write("m", sample("model.mat")).json("metrics m --inputs m --horizon 1");
    assert!((metrics["trace"]["value"].as_f64().unwrap() - 4.0).abs() < 1e-9);
}

#[test]
fn blanks_are_zero_on_request_in_every_format() {
    let texts = [
        "NaN,4,3\n4,NaN,NA\n3,NA,NaN\n",
        ",4.0e-0,3.0\n4,Inf,\n3,#DIV/0!,\n",
        "from,to,weight\n1,2,4\n2,1,4\n1,3,3\n3,1,3\n2,3,\n2,2,inf\n",
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 4\n2 1 4\n3 1 3\n3 2 nan\n1 1 inf\n",
        "*Vertices 3\n*Edges\n1 2 4\n1 3 3\n2 3 nan\n",
        r#"{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}], "edges": [{"source": 1, "target": 2, "weight": 4},
            {"source": 1, "target": 3, "weight": 3}, {"source": 2, "target": 3, "weight": null}]}"#,
    ];
    for text in texts {
        assert!(read(text, AS_IS).unwrap_err().contains("‹blanks_as_zero›"), "{text}");
        assert_eq!(
            arcs(read(text, |options| options.blanks_as_zero = true)),
            "1>2:4 1>3:3 2>1:4 3>1:3",
            "{text}"
        );
    }
    let message = read("0,inf\n1,0\n", |options| options.blanks_as_zero = true).unwrap_err();
    assert!(message.contains("infinite") && !message.contains('‹'), "{message}");
}

#[test]
fn opposite_weights_are_joined() {
    let rounded = "0,0.4\n0.400000000000001,0\n";
    assert!(read(rounded, AS_IS).unwrap().warnings()[0].contains("‹undirected›"));
    let averaged = read(rounded, |options| options.undirected = true).unwrap();
    assert!(
        averaged.is_symmetric()
            && averaged.entries().all(|entry| 0.4 < entry.2 && entry.2 < 0.400000000000001)
    );
    for unequal in ["0,0.4\n0.4000001,0\n", "0,4000000\n4000001,0\n", "1,1e-20\n3e-20,0\n"] {
        assert!(
            read(unequal, |options| options.undirected = true).unwrap_err().contains("‹symmetrize›"),
            "{unequal}"
        );
    }
    let rules = [
        (Symmetrize::Mean, "1>1:0.5 1>2:2 1>3:4 2>1:2 3>1:4"),
        (Symmetrize::Max, "1>1:0.5 1>2:3 1>3:8 2>1:3 3>1:8"),
        (Symmetrize::Sum, "1>1:1 1>2:4 1>3:8 2>1:4 3>1:8"),
    ];
    for (rule, expected) in rules {
        assert_eq!(
            arcs(read("0.5,1,8\n3,0,0\n0,0,0\n", |options| options.symmetrize = Some(rule))),
            expected
        );
    }
}

#[test]
fn a_power_case_loses_its_isolated_buses_and_converts_its_ohms() {
    let case = "function mpc = feeder\nmpc.baseMVA = 10;\n\
        mpc.bus = [1 3 0 0 0 0 1 1 0 20; 2 4 0 0 0 0 1 1 0 20; 3 1 0 0 0 0 1 1 0 20];\n\
        mpc.branch = [1 3 0 5 0 0 0 0 0 0 1; 1 2 0 2 0 0 0 0 0 0 1];\nmpc.bus_name = {'a'; 'b'; 'c'};\n";
    let conversion = "Vbase = mpc.bus(1, BASE_KV) * 1e3; % in volts\nSbase = mpc.baseMVA * 1e6;\n\
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);\n";
    assert_eq!(read(case, AS_IS).unwrap().size(), 2);
    assert_eq!(arcs(read(case, AS_IS)), "a>c:0.2 c>a:0.2");
    // The base impedance is (20 kV)² / 10 MVA = 40 Ω.
    assert_eq!(arcs(read(format!("{case}{conversion}"), AS_IS)), "a>c:8 c>a:8");
    let other = read(format!("{case}{}", conversion.replace("1e6", "scale")), AS_IS).unwrap();
    assert!(other.warnings().join("\n").contains("not run"));
}

const PSSE: &str = "0, 100.0, 33 / PSS/E\ntitle\n\n1,'a',110,3\n2 'b' 20 1\n3,'c',20\n4,'d',20,4\n0 / END OF BUS DATA\n\
    1,'1',1\n0\n0\n0\n1,-2,'1',0.01,0.25\n1,3,'1',0,0.5,0,0,0,0,,,,,0\n0\n\
    2,3,0,'1',1,2,1,0,0,2,'x/y',1\n0,0.25,50\n1,0\n1,0\n\
    1,2,3,'1',1,1,1,0,0,2,'',3\n0,0.75,100,0,1.5,100,0,1.25,100\n1\n1\n1\n0\nQ\n";

#[test]
fn a_psse_case_gives_its_lines_and_transformers() {
    // The second transformer is a star of the reactances 0.25, 0.5 and 1, of which the last is out of service.
    let expected = "11>a:4 11>b:2 a>11:4 a>b:4 b>11:2 b>a:4 b>c:2 c>b:2";
    assert_eq!(arcs(read(PSSE, AS_IS)), expected);
    let rates = "0,".repeat(12);
    let newer = format!(
        "@!IC,SBASE,REV\n0,100,35 / PSS(R)E\n\n\nGENERAL, THRSHZ=0.0001\n0\n1,'a'\n2,'b'\n0\n0\n0\n0\n\
         1,2,'1',0,0.5,0,'',{rates}0,0,0,0,1\n1,2,'2',0,0.1,0,'',{rates}0,0,0,0,0\n0\n1,2,'3',0.125,{rates}1\n0\n0\n"
    );
    assert_eq!(arcs(read(newer, AS_IS)), "a>b:10 b>a:10");
    assert!(read(&PSSE[..PSSE.len() - 10], AS_IS).unwrap_err().contains("truncated"));
}

#[test]
fn labels_in_any_usual_form() {
    let labels = |bytes: &[u8]| {
        let folder = Folder::new();
        let path = folder.write("labels", bytes).path().join("labels");
        let network = read("0 0.5 0\n0.5 0 1\n0 1 0\n", |options| options.labels = Some(path.clone()))?;
        assert_eq!(network.select(network.label(1).unwrap()).unwrap(), [1]);
        Ok::<_, String>([0, 1, 2].map(|node| network.label(node).unwrap_or_default()).join("|"))
    };
    let texts = [
        "Left insula\nZoë\nArea 4\n",
        "Left insula,Zoë,Area 4",
        "Atlas of 2020\n\nRegion name\nLeft insula\nZoë\nArea 4\n",
        "\"\",\"x\"\n\"1\",\"Left insula\"\n\"2\",\"Zoë\"\n\"3\",\"Area 4\"\n",
        "\"x\"\n\"1\" \"Left insula\"\n\"2\" \"Zoë\"\n\"3\" \"Area 4\"\n",
        ",0\n0,Left insula\n1,Zoë\n2,Area 4\n",
        "index\tcolor\tname\n3\tred\tArea 4\n1\tblue\tLeft insula\n2\tgrey\tZoë\n",
        "0 Unknown\n1 Left insula\n2 Zoë\n3 Area 4\n",
        "[\"Left insula\",\n \"Zoë\", \"Area 4\"]",
    ];
    for bytes in texts.map(Vec::from).into_iter().chain([sample("labels.npy")]) {
        assert_eq!(
            labels(&bytes),
            Ok("Left insula|Zoë|Area 4".into()),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    assert_eq!(
        labels(b"Insula, left\nInsula, right\nPons, all\n"),
        Ok("Insula, left|Insula, right|Pons, all".into())
    );
    assert_eq!(labels(b"1 Pre_L 2001\n2 Pre_R 2002\n3 Sup_L 2101\n"), Ok("Pre_L|Pre_R|Sup_L".into()));
    for miscounted in ["a\nb\n", "label\na\nb\n", "Visual area\nMotor area\nc\nd\n", "a,b,c,d"] {
        assert!(
            labels(miscounted.as_bytes()).unwrap_err().contains("the network has 3 nodes"),
            "{miscounted}"
        );
    }
}

#[test]
fn what_is_not_read_is_named() {
    let cases = [
        ("// made by hand\nstrict digraph \"my graph\" {\n a -> b;\n}\n".into(), "gv2gml"),
        (" 0, 100.00 / PSS/E-26.0\ntitle\n\n1,'B1',110.0,3\n0\n".into(), "psse2mpc"),
        (r#"{"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}"#.into(), "to_mpc"),
        (r#"{"nodes": [], "adjacency": []}"#.into(), "node_link_data"),
        ("dl nr=2 nc=3 data:\n".into(), "two-mode"),
        (format!(r#"{{"nodes": {}"#, "[".repeat(100_000)), "nested past the limit"),
        (format!("<gexf>{}", "<a>".repeat(100_000)), "nested past the limit"),
    ];
    for (text, expected) in cases {
        let message = read(text, AS_IS).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
    let folder = Folder::new();
    for member in ["xl/sharedStrings.xml", "weights.txt"] {
        folder.write("packed", zip(&[(member, &vec![b' '; 17 << 20])]));
        assert!(folder.error("info packed --max-memory 8M", 2).contains("--max-memory"), "{member}");
    }
}

/// Every byte of a file in turn is cut off or changed.
#[test]
fn damage_gives_a_message_or_a_network() {
    let texts = [
        "dl n=2 nm=1 format=lowerhalf labels embedded data:\na b\na 1\nb 2 3\n",
        "t\n 3 1 1 1\nrsa 2 2 2 0\n(3I1) (2I1) (2F3.1)\n123\n22\n0.52.0\n",
        PSSE,
        "3 2 1\n2 5\n1 5 3 7\n2 7\n",
        "nodedef>name,label\na,'x, y'\nedgedef>node1,node2,weight\na,a,2\n",
        r#"{"nodes": [{"name": "é\""}], "links": [{"source": 0, "target": 0, "value": 2, "x": -Infinity}]}"#,
        "data,data,1,2\ndata,data,a,b\n1,a,0,1\n2,b,1,0\n",
        "\"u\" \"v\" \"w\"\n\"1\" (0, 1) b 2\n\"2\" b c 3\n",
    ];
    for bytes in
        texts.map(Vec::from).into_iter().chain(["matrix.xls", "edges.xlsx", "cells73.mat"].map(sample))
    {
        let mut refused = 0;
        for at in (0..bytes.len()).step_by(1 + bytes.len() / 300) {
            let changed = |byte: u8| [&bytes[..at], &[byte], &bytes[at + 1..]].concat();
            for damaged in [bytes[..at].to_vec(), changed(b'\n'), changed(b'9')] {
                match read(damaged, AS_IS) {
                    Ok(network) => assert!(network.entries().all(|entry| entry.2.is_finite())),
                    Err(_) => refused += 1,
                }
            }
        }
        assert!(refused > 0);
    }
}
