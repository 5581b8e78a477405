//! Tables as people save them.

use super::{entries, mutate, read, read_with};
use crate::formats::{read_matrix, read_node_list, read_node_texts, read_node_values};
use crate::scalar::random::Random;
use crate::{Decimal, Format, Network, ReadOptions};

pub(super) const SAME_MATRIX: [&str; 23] = [
    ",NA,1.5,True\nNA,0,0.5,0\n1.5,1,0,2\nTrue,0,0,0",
    "NaN 1 2 3\n1 0 0.5 0\n2 1 0 2\n3 0 0 0",
    "The weights of May 2020\n0 0.5 0 #first\n1 0 2\n0 0 0",
    "Unnamed: 0,a,b,c\n0,0,0.5,0\n1,1,0,2\n2,0,0,0",
    "0 0.5 0\n1 0 2\n0 0 0\n",
    "0,0.5,0,\r\n\r\n1,0,2,\r\n0,0,0,\r\n,,,\r\n",
    "0 0,5 0\n1 0 2\n0 0 0",
    "0,\"0,5\",0\n1,0,2\n0,0,0",
    "sep=;\n0;0,5;0\n1;0;2\n0;0;0",
    "# made by a script\n0\t5D-1\t0\n1\t0\t2 \n0\t0\t0",
    "0, 0.5, 0\nTRUE, false, 2\n0, 0, 0",
    "a,b,c\n0,0.5,0\n1,0,2\n0,0,0",
    "a,0,0.5,0\nb,1,0,2\nc,0,0,0",
    "\"a\" \"b\" \"c\"\n\"a\" 0 0.5 0\n\"b\" 1 0 2\n\"c\" 0 0 0",
    "Weights of 2020, by region\n\n\ta\tb\tc\na\t0\t0.5\t0\nb\t1\t0\t2\nc\t0\t0\t0",
    "Survey,,,,\n,,a,b,c\n,a,0,0.5,0\n,b,1,0,2\n,c,0,0,0",
    "region,c,a,b,remark\na,0,0,0.5,fine\nb,2,1,0,fine\nc,0,0,0,new",
    ",0,1,2\n0,0,0.5,0\n1,1,0,2\n2,0,0,0",
    "0,1,2\n0,0.5,0\n1,0,2\n0,0,0",
    "bus,7,3,5\n7,0,0.5,0\n3,1,0,2\n5,0,0,0",
    ",X7,X3,X5\n7,0,0.5,0\n3,1,0,2\n5,0,0,0",
    ",a,b,c\n0,0,0.5,0\n1,1,0,2\n2,0,0,0",
    ",source,b,target\nsource,0,0.5,0\nb,1,0,2\ntarget,0,0,0",
];

/// The same network, but for an arc of weight 0 where a fourth row is needed.
pub(super) const SAME_EDGES: [&str; 12] = [
    "i,j,value\n2,1,0.5\n1,2,1\n3,2,2\n",
    "2 1 0.5\n1 2 1\n3 2 2\n3 3 0\n",
    "2.0e+00 1.0e+00 0.5\n1 2 1\n3 2 2\n3 3 0\n",
    "20\t\t10\t\t0.5\n10\t\t20\t\t1\n9000000000\t\t20\t\t2\n10\t\t10\t\t0\n",
    "% asym posweighted\n% 3 3 3\n2 1 0.5 1200000000\n1 2 1 1200000001\n3 2 2 1200000002\n",
    "# Directed graph\r\n# FromNodeId\tToNodeId\tWeight\r\n7\t0\t0.5\r\n0\t7\t1\r\n4000000000\t7\t2\r\n",
    "a b 1\nb a 0,5\nc b 2\n",
    "Id;Weight;Target;Source;Type\n0;1;New York;Los Angeles;Directed\n1;0,5;Los Angeles;New York;Directed\n2;2;New York;Reno;Directed",
    ",from,to,count\n0,\"Doe, J.\",#b,1\n1,#b,\"Doe, J.\",0.5\n2,c,#b,2\n",
    "source,target,weight\na,#b,1\n#b,a,0.5\nc,#b,2\n",
    "0 1 {}\n1 0 {'colour': 'red', 'weight': 0.5}\n2 1 {'weight': np.float64(2.0)}\n",
    "gene1,gene2,score\nTP53,7,1\n7,TP53,0.5\nMYC,7,2\n",
];

#[test]
fn one_network_however_it_is_saved() {
    for text in SAME_MATRIX.iter().chain(&SAME_EDGES) {
        let network = read(*text).unwrap_or_else(|message| panic!("{text}\n{message}"));
        assert_eq!(
            (network.size(), entries(&network)),
            (3, vec![(0, 1, 0.5), (1, 0, 1.0), (1, 2, 2.0)]),
            "{text}"
        );
    }
}

#[test]
fn a_header_may_say_undirected() {
    let texts = [
        "# Undirected graph\n1 2\n2 3\n3 2\n",
        "% sym unweighted\n1 2\n3 2\n",
        "% sym multiposweighted\n1 2 0.25\n2 1 0.75\n3 2 1\n",
        "Source,Target,Type\n1,2,Undirected\n3,2,undirected\n",
        ",1,2,3\n1,,1,0\n2,1,,1\n3,0,1,\n",
    ];
    for text in texts {
        assert_eq!(
            entries(&read(text).unwrap()),
            [(0, 1, 1.0), (1, 0, 1.0), (1, 2, 1.0), (2, 1, 1.0)],
            "{text}"
        );
    }
    let two_sided = read("% bip unweighted\n1 1\n1 2\n").unwrap();
    assert_eq!((two_sided.size(), two_sided.name(1)), (3, "R1".into()));
}

#[test]
fn likely_mistakes_get_a_warning() {
    let cases = [
        ("0 0\n0.5 0", "lower triangle"),
        ("1 2 0.5\n2 3 0.5\n3 1 0.5", "could be an edge list"),
        ("0,1,2\n0,1,0\n1,0,1\n0,1,0", "could be a matrix"),
        ("1 2\n1 2\n2 1", "1 repeated arc"),
        ("0 1 0\n1 0 1", "lacks a row"),
        ("0 1 2 3\n1 0 1 0\n2 1 0 1\n3 0 1 0", "ids of the nodes"),
        ("Ann Bob\nBob ann\nBob Ann", "`Ann` and `ann`"),
        ("who whom\nAnn Bob\nBob Ann", "if it is a header"),
        ("1 2 1200000000\n2 1 1200000001", "looks like times"),
        ("# Directed graph\n# Nodes: 2 Edges: 9\n1 2\n2 1", "may be truncated"),
        ("a b\n#c a\nb a", "line 2 was read as a comment"),
        (",a,b\na,0,1\nc,1,0", "column 2 is named `b`"),
        (",a,Total\na,1,1\nTotal,1,1", "holds totals"),
        ("graph [ node [ id 1 ] edge [ source 1 target 1 length 3 ] ]", "(length)"),
    ];
    for (text, expected) in cases {
        let warnings = read(text).unwrap_or_else(|message| panic!("{text}\n{message}")).warnings().join("\n");
        assert!(warnings.contains(expected), "{text}\n{warnings}");
    }
    assert!(read("0 0.5\n0.5 0").unwrap().warnings().is_empty());
    assert_eq!(read("Unnamed: 0,a,b\n0,0,1\n1,2,0").unwrap().name(1), "b");
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    let with = |change: fn(&mut ReadOptions)| {
        let mut options = ReadOptions::default();
        change(&mut options);
        options
    };
    let cases = [
        (
            "0\t1,234\n0\t0",
            "‹decimal",
            with(|options| options.decimal = Some(Decimal::Point)),
            (0, 1, 1234.0),
        ),
        ("0,2\n,0", "‹blanks_as_zero", with(|options| options.blanks_as_zero = true), (0, 1, 2.0)),
        (
            "from,to,km,cars\na,b,7,2",
            "‹weight",
            with(|options| options.weight = Some("cars".into())),
            (1, 0, 2.0),
        ),
        ("1 2 2 9\n", "‹format=edges", with(|options| options.format = Some(Format::Edges)), (1, 0, 2.0)),
    ];
    for (text, flag, options, entry) in cases {
        let message = read(text).unwrap_err();
        assert!(message.contains(flag), "{text}\n{message}");
        assert_eq!(entries(&read_with(text, &options).unwrap()), [entry], "{text}");
    }
    let hollow = read_with(",2,\n,,3\n,,", &with(|options| options.blanks_as_zero = true)).unwrap();
    assert_eq!((hollow.size(), entries(&hollow)), (3, vec![(0, 1, 2.0), (1, 2, 3.0)]));
}

#[test]
fn faulty_tables_are_refused_at_their_line() {
    let cases = [
        ("0,1,0\n1,0\n0,1,0", "line 2: this row has 2 cells"),
        ("1,2,\n2,3,0.25\n3,1,1.5\n1,4,1", "line 1: the weight"),
        ("1 2 0.5\n2 3\n3 1 1\n1 3 1", "line 2"),
        ("NaN,1\n1,0", "line 1: column 1: NaN"),
        (",a,b\na,0,1\nb,one,0", "line 3: column 2: `one`"),
        ("0;0,5\n0.25;0", "line 1: column 2: `0,5` has another decimal mark"),
        (",a,a\na,0,1\na,1,0", "two nodes have the name `a`"),
        (",b,x\na,0,1\nb,1,0", "another order"),
        ("# Undirected\n1 2 1\n2 1 3", "unequal"),
        ("0,\"1\n1,0", "line 1: this quote"),
        ("1,a\n2,b\n3,a", "‹format=edges"),
        ("[[0, 1],\n [1, 0]]", "bracketed"),
    ];
    for (text, expected) in cases {
        let message =
            read(text).map_or_else(|message| message, |network| format!("read as {:?}", entries(&network)));
        assert!(message.contains(expected), "{text}\n{message}");
    }
}

fn with_file<T>(
    text: impl AsRef<[u8]>,
    read: impl Fn(&std::path::Path) -> crate::Result<T>,
) -> Result<T, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), text).unwrap();
    read(file.path()).map_err(|error| error.to_string())
}

fn three() -> Network {
    read("a,0,0,0\nb c,0,0,0\nd,0,0,0").unwrap()
}

const SAME_VALUES: [&str; 13] = [
    "0.5\n-2\n1\n",
    "0.5 -2 1",
    "\u{feff}0,5;-2;1;\r\n",
    "0,5\n-2\n1\n",
    "Final state of 2020\n\ntarget\n0.5\n-2\n1\n",
    "d,a,b c\n1,0.5,-2\n",
    "target,0.5,-2,1",
    "node,value\nd,1\na,0.5\nb c,-2\n",
    "value,node\n1,d\n0.5,a\n-2,b c\n",
    "d\t1\na\t0,5\nb c\t-2\n",
    ",0\n0,0.5\n1,-2\n2,1\n",
    "value,remark\n0.5,fine\n-2,fine\n1,fine\n",
    "%%MatrixMarket matrix array real general\n1 3\n0.5\n-2\n1\n",
];

#[test]
fn one_value_a_node() {
    let (network, numbered) = (three(), Network::from_entries(3, []).unwrap());
    for text in SAME_VALUES {
        assert_eq!(
            with_file(text, |path| read_node_values(path, &network)),
            Ok(vec![0.5, -2.0, 1.0]),
            "{text}"
        );
    }
    let values = |text| with_file(text, |path| read_node_values(path, &numbered));
    assert_eq!(values("3,7\n1,5\n2,6"), Ok(vec![5.0, 6.0, 7.0]));
    assert_eq!(values("0,5\n0,25\n1,5"), Ok(vec![0.5, 0.25, 1.5]));
    for text in [
        "1\n2\n",
        "1\n2\n3\n4\n",
        "x\n1\n2\n",
        "1 2 3 4",
        "0,5\n1,6\n2,7",
        "1,5\n1,6\n2,7",
        "1\nnan\n2",
        "1 2\n3 4\n5 6",
    ] {
        assert!(values(text).is_err(), "{text}");
    }
    let texts = |text| with_file(text, |path| read_node_texts(path, &network)).map(|texts| texts.join("|"));
    assert_eq!(texts("left side\nright side\nleft side"), Ok("left side|right side|left side".into()));
    assert_eq!(texts("cluster\n1.0\n2\n1"), Ok("1|2|1".into()));
    assert_eq!(texts("node;cluster\nd;x\nb c;y\na;x"), Ok("x|y|x".into()));
    assert!(texts("cluster\n1\n2").is_err() && texts("a,x\nq,y\nd,x").is_err());
}

#[test]
fn lists_of_nodes() {
    let (network, numbered) = (three(), Network::from_entries(9, []).unwrap());
    for text in ["b c\nd\n", "Node\r\n\"d\"\r\nb c\r\n", "# chosen\nd;b c;\n", "[\"d\", \"b c\"]"] {
        assert_eq!(with_file(text, |path| read_node_list(path, &network)), Ok(vec![1, 2]), "{text}");
    }
    let list = |text| with_file(text, |path| read_node_list(path, &numbered));
    assert_eq!(list("Chosen in May\n\n1 3\n5-9/2, 2.0e+00\n"), Ok(vec![0, 1, 2, 4, 6, 8]));
    assert!(list("1\n12\n").unwrap_err().contains("line 2: unknown node `12`"));
    assert!(list("12\n1\n").is_err() && list("node\n").is_err());
}

#[test]
fn damaged_files_about_nodes_give_a_message_or_a_full_answer() {
    let (network, mut random) = (three(), Random::new(5));
    for text in SAME_VALUES.iter().cycle().take(600) {
        let bytes = mutate(text.as_bytes(), &mut random);
        assert!(
            with_file(&bytes, |path| read_node_values(path, &network)).map_or(3, |values| values.len()) == 3
        );
        assert!(
            with_file(&bytes, |path| read_node_texts(path, &network)).map_or(3, |texts| texts.len()) == 3
        );
        assert!(with_file(&bytes, |path| read_node_list(path, &network)).unwrap_or_default().len() <= 3);
        assert!(with_file(&bytes, read_matrix).map_or(1, |matrix| matrix.rows()) > 0);
    }
}
