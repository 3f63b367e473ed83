//! NumPy's `.npy` format: a header that is a Python dictionary, then the values.

use std::io::{self, Read, Write};

use dgsem::sprs::CsMat;

const MAGIC: &[u8] = b"\x93NUMPY";

pub(crate) struct Header {
    pub shape: Vec<usize>,
    pub by_columns: bool,
    big_endian: bool,
    /// NumPy's letter for the type, and the bytes of one value.
    kind: char,
    width: usize,
}

pub(crate) struct Array {
    pub header: Header,
    pub values: Vec<f64>,
}

fn cut_off(error: io::Error) -> String {
    if error.kind() == io::ErrorKind::UnexpectedEof {
        "it is cut off".into()
    } else {
        error.to_string()
    }
}

fn read_bytes(input: &mut impl Read, len: usize) -> Result<Vec<u8>, String> {
    dgsem::internal::check_memory(9.0 * len as f64).map_err(|error| error.to_string())?;
    let mut bytes = Vec::new();
    let found = input.take(len as u64).read_to_end(&mut bytes).map_err(cut_off)?;
    if found == len { Ok(bytes) } else { Err(cut_off(io::ErrorKind::UnexpectedEof.into())) }
}

impl Header {
    pub(crate) fn read(input: &mut impl Read) -> Result<Self, String> {
        let start = read_bytes(input, 8)?;
        let len = read_bytes(input, if start[6] == 1 { 2 } else { 4 })?
            .iter()
            .rfold(0, |len, &byte| 256 * len + usize::from(byte));
        let text = String::from_utf8_lossy(&read_bytes(input, len.min(1 << 16))?)
            .replace([' ', 'L'], "")
            .replace('"', "'");
        let between = |before: &str, after: char| text.split_once(before)?.1.split(after).next();
        let parse = || {
            let sizes = between("'shape':(", ')')?.split(',').filter(|size| !size.is_empty());
            let mut code = between("'descr':'", '\'')?.chars();
            let (order, kind) = (code.next()?, code.next()?);
            let width = code.as_str().parse::<u16>().map_or(0, usize::from)
                * if kind == 'U' { 4 } else { 1 };
            let shape = sizes.map(|size| size.parse().ok()).collect::<Option<_>>()?;
            Some(Self {
                shape,
                by_columns: text.contains("'fortran_order':True"),
                big_endian: order == '>',
                kind,
                width,
            })
        };
        parse()
            .filter(|_| start.starts_with(MAGIC))
            .ok_or_else(|| "it is no plain NumPy array".into())
    }

    /// Writes version 1.0 of the format for NumPy's type `code`, padded to 128 bytes.
    pub(crate) fn write(out: &mut impl Write, code: &str, shape: &[usize]) -> io::Result<()> {
        let shape: String = shape.iter().map(|len| format!("{len},")).collect();
        let header = format!("{{'descr': '{code}', 'fortran_order': False, 'shape': ({shape})}}");
        out.write_all(&[MAGIC, b"\x01\x00\x76\x00"].concat())?;
        writeln!(out, "{header:117}")
    }

    fn len(&self) -> usize {
        self.shape.iter().fold(1, |len: usize, &size| len.saturating_mul(size))
    }

    /// The place of the value at these indices, of which there is one per axis.
    #[inline]
    pub(crate) fn offset(&self, indices: &[usize]) -> usize {
        let axes = indices.iter().zip(&self.shape);
        let push = |at: usize, (&index, &size): (&usize, &usize)| {
            at.saturating_mul(size).saturating_add(index)
        };
        if self.by_columns { axes.rfold(0, push) } else { axes.fold(0, push) }
    }

    /// Passes over `count` values.
    pub(crate) fn skip(&self, input: &mut impl Read, count: usize) -> Result<(), String> {
        io::copy(&mut input.take(count.saturating_mul(self.width) as u64), &mut io::sink())
            .map(drop)
            .map_err(cut_off)
    }

    /// The next `count` values, of any real type.
    pub(crate) fn numbers(&self, input: &mut impl Read, count: usize) -> Result<Vec<f64>, String> {
        let unused = 64 - 8 * self.width.clamp(1, 8) as u32;
        let convert: fn(u64, u32) -> f64 = match (self.kind, self.width) {
            ('f', 8) => |bits, _| f64::from_bits(bits),
            ('f', 4) => |bits, _| f32::from_bits(bits as u32).into(),
            ('i', 1..=8) => |bits, unused| ((bits << unused) as i64 >> unused) as f64,
            ('u' | 'b', 1..=8) => |bits, _| bits as f64,
            (kind, width) => {
                return Err(format!(
                    "its values have the type {kind}{width}, but must be real; save them as float64"
                ));
            }
        };
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let value = |bytes: &[u8]| {
            convert(
                if self.big_endian {
                    bytes.iter().fold(0, push)
                } else {
                    bytes.iter().rfold(0, push)
                },
                unused,
            )
        };
        Ok(read_bytes(input, count.saturating_mul(self.width))?
            .chunks(self.width)
            .map(value)
            .collect())
    }
}

/// An array of one short ASCII word.
pub(crate) fn read_word(input: &mut impl Read) -> Result<String, String> {
    let header = Header::read(input)?;
    Ok(read_bytes(input, header.width)?
        .into_iter()
        .filter(|&byte| byte != 0)
        .map(char::from)
        .collect())
}

/// An array of no more than `most` texts, which NumPy holds as UTF-32, padded with zeros.
pub(crate) fn read_names(input: &mut impl Read, most: usize) -> Result<Vec<String>, String> {
    let header = Header::read(input)?;
    if header.kind != 'U' || header.len() > most {
        return Err(format!("its names must be an array of at most {most} texts"));
    }
    let code = if header.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let name = |_| {
        let bytes = read_bytes(input, header.width)?;
        let codes = bytes.as_chunks().0.iter().map(|&bytes| code(bytes));
        Ok(codes.take_while(|&code| code != 0).filter_map(char::from_u32).collect())
    };
    (0..header.len()).map(name).collect()
}

impl Array {
    /// The last index runs fastest.
    pub(crate) fn new(shape: Vec<usize>, values: Vec<f64>) -> Self {
        let header = Header { shape, by_columns: false, big_endian: false, kind: 'f', width: 8 };
        Self { header, values }
    }

    /// The relative error with which its values were stored.
    pub(crate) fn precision(&self) -> f64 {
        if (self.header.kind, self.header.width) == ('f', 4) {
            f32::EPSILON.into()
        } else {
            f64::EPSILON
        }
    }

    pub(crate) fn read(input: &mut impl Read) -> Result<Self, String> {
        let header = Header::read(input)?;
        Ok(Self { values: header.numbers(input, header.len())?, header })
    }

    /// The value at these indices, of which there is one per axis.
    pub(crate) fn at(&self, indices: &[usize]) -> f64 {
        self.values[self.header.offset(indices)]
    }

    pub(super) fn into_matrix(self) -> Result<CsMat<f64>, String> {
        let (rows, columns) = match self.header.shape[..] {
            [] => (1, 1),
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            ref shape => {
                return Err(format!(
                    "it has {} axes, but must be a vector or a matrix",
                    shape.len()
                ));
            }
        };
        let entry =
            |at: usize| (at / columns, at % columns, self.at(&[at / columns, at % columns]));
        super::from_entries(rows, columns, (0..self.values.len()).map(entry))
    }
}
