use super::Column::{Named, Numbered};
use super::*;
use crate::arrays::text::decode;

const NAMES: [Column; 2] = [Named("time"), Named("level")];
const EXPECTED: [[f64; 2]; 2] = [[0.0, 1500.0], [-2.5, 4.0]];

#[test]
fn spreadsheets_save_the_same_numbers_in_many_ways() {
    for text in [
        "time,level\n0,-2.5\n1500,4",
        "level,note,time\n-2.5,\"calm, dry\",0\n4,,1500\n",
        "time;level\n0;-2,5\n1500;4\n",
        "time;level\n0;-2.5\n1500;4\n",
        "time;level\n0;-2,500\n1 500;4,000\n",
        "time\tlevel\r\n0\t-2,5\r\n1,5E+03\t4\r\n",
        "\"time\",\"level\"\n\"0\",\"-2,5\"\n\"1500\",\"4,0\"\n",
        "\u{feff}time,level\r0,-2.5\r1500,4\r",
        "\n\ntime,level\n,\n0,-2.5\n\n , \n1500,4\n,\n\n",
        "sep=;\nTide, 2024;\n;\n Time ; LEVEL \ns;[m]\n0;−2,5\n1500;4\n",
        "# time,level\n0,-2.5\n# 7,8\n1500,4\n",
        "# time level\n0.0e+00 -2.5e+00\n1.5e+03   4.0e+00\n",
        "# time and level at the pier\nid time level\n1 0 -2.5\n2 1500 4\n",
        ",time,level\n0,0,-2.5\n1,1500,4\n",
        "time,level,\n0,-2.5,\n1500,4,\n,,checked",
    ] {
        let found = columns(&decode(text.as_bytes()), &NAMES, None);
        assert_eq!(found.map(|rows| rows.columns), Ok(EXPECTED.map(Vec::from).into()), "{text}");
    }
}

#[test]
fn columns_may_be_counted() {
    for text in
        ["0,-2.5\n1500,4", "0;-2,5\n1500;4", "t [s]  h [m]\n0 -2.5\n1500 4", "a,b\n0,-2.5\n1500,4"]
    {
        assert_eq!(columns(text, &[Numbered(1), Numbered(2)], None).unwrap().columns, EXPECTED);
        assert_eq!(all(text, None).unwrap().columns, EXPECTED, "{text}");
    }
    assert_eq!(all("1\n\n2\n", None).unwrap_err().0, 2);
}

#[test]
fn thousands_need_the_mark() {
    for (text, mark) in [
        ("time;level\n0;-2,5\n1.500;4", ','),
        ("time,level\n0,-2.5\n\"1,500.0\",4", '.'),
        ("time,level\n0,-2.5\n\"1,500\",4", '.'),
    ] {
        assert_eq!(columns(text, &NAMES, Some(mark)).unwrap().columns, EXPECTED, "{text}");
    }
    assert!(columns("time;level\n0;1.5\n1;2", &NAMES, Some(',')).is_err());
}

#[test]
fn what_could_be_misread_is_refused_with_its_line() {
    for (text, line, words) in [
        ("time,level\n0,1\n\"1,500\",2", 3, "`1,500` may have decimals or thousands"),
        ("time;level\n0;1\n1.500;2", 3, "`1.500` may have decimals or thousands"),
        ("time;level\n0;1,5\n1.500;2", 3, "has a point"),
        ("time,level\n0,1,5\n1,2,5", 2, "3 cells here, but 2 in line 1"),
        ("time,level,note\n0,1,\n1,2,5,", 3, "4 cells here, but 3 in line 2"),
        ("time id level\n0 7 1\n1 2", 3, "2 cells here"),
        ("time,level\n\n\n0,1\n\n1,\n2,3", 6, "column 2 is empty"),
        ("time,level\n0,NaN\n1,2", 2, "`NaN`"),
        ("time,level\n0,1\n#NV,2\n3,4", 3, "`#NV`"),
        ("time,level\nO,l.5\n1,2\n3,4", 2, "`O`"),
        ("time,level\n0,1\ns,m\n3,4", 3, "`s`"),
        ("time,level\n2024-01-02,1\n2024-01-03,4", 2, "`2024-01-02`"),
        ("time,level\n0,5%\n1,4%", 2, "`5%`"),
        ("time,level,level\n0,1,2", 1, "several columns"),
        ("Tide\ntime,levels\n0,1", 2, "did you mean `levels`"),
        ("0,1\n2,3", 1, "give numbers"),
        ("time,level\n", 1, "no numbers"),
        ("", 1, "no column"),
    ] {
        let (at, message) = columns(text, &NAMES, None).unwrap_err();
        assert!(at == line && message.contains(words), "{text}\nline {at}: {message}");
    }
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config { failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_text_is_read_or_refused(text in "(time|level|[-,;.\"# \t\n0-2é]){0,30}") {
        let _ = (columns(&text, &NAMES, None), all(&text, None));
        let _ = columns(&text, &[Numbered(2), Numbered(1)], Some(','));
    }
}
