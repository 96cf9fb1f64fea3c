//! Piecewise polynomials: the form in which Python hands over every distribution of values.

/// A piecewise polynomial.
///
/// Piece `i` starts at `knots[i]` and ends at the next knot; the last never ends. Its row is
/// `[1 / length, c0, c1, ...]` and its value `c0 + c1 u + c2 u² + ...`, where
/// `u = (x - knots[i]) * row[0]`. Knots do not fall. A curve is continuous from the right.
#[derive(Clone, Copy, Debug)]
pub struct Curve<'a> {
    /// Where each piece starts.
    pub knots: &'a [f64],
    rows: &'a [f64],
    terms: usize,
    guide: Option<&'a Guide>,
}

/// Finds a piece without a search: it lists them by the leading bits of a positive argument.
#[derive(Clone, Debug)]
pub struct Guide {
    first_cell: u64,
    pieces: [u16; Self::CELLS],
}

impl Guide {
    /// 32 cells to an octave, for the 32 octaves below the last knot.
    const CELLS: usize = 1024;
    const SHIFT: u32 = 47;

    /// The guide of a curve that has enough pieces to gain by one.
    pub fn new(curve: Curve) -> Option<Self> {
        let last = *curve.knots.last()?;
        if !(16..1 << 16).contains(&curve.knots.len()) || last <= 0.0 {
            return None;
        }
        let first_cell = (last.to_bits() >> Self::SHIFT).saturating_sub(Self::CELLS as u64 - 1);
        let mut piece = 0;
        let pieces = std::array::from_fn(|cell| {
            let start = f64::from_bits((first_cell + cell as u64) << Self::SHIFT);
            piece += curve.knots[piece + 1..].iter().take_while(|&&knot| knot <= start).count();
            piece as u16
        });
        Some(Self { first_cell, pieces })
    }

    #[inline(always)]
    fn piece(&self, x: f64) -> Option<usize> {
        let cell = (x.to_bits() >> Self::SHIFT).wrapping_sub(self.first_cell);
        self.pieces.get(cell as usize).map(|&piece| piece.into())
    }
}

impl<'a> Curve<'a> {
    /// Views `pieces` knots followed by `pieces` rows of `1 + terms` numbers, at the start of `data`.
    #[inline]
    pub fn new(data: &'a [f64], pieces: usize, terms: usize) -> Self {
        let (knots, rest) = data.split_at(pieces);
        Self { knots, rows: &rest[..pieces * (terms + 1)], terms, guide: None }
    }

    /// The same curve, with its own `guide`.
    #[inline]
    pub fn guided(self, guide: Option<&'a Guide>) -> Self {
        Self { guide, ..self }
    }

    /// Coefficients in each piece: 1 for a step function.
    pub fn terms(&self) -> usize {
        self.terms
    }

    /// The row of a piece: its inverse length, then its coefficients.
    #[inline]
    pub fn row(&self, piece: usize) -> &'a [f64] {
        &self.rows[piece * (self.terms + 1)..][..self.terms + 1]
    }

    /// The piece that holds `x`; none below the first knot.
    #[inline(always)]
    pub fn piece(&self, x: f64) -> Option<usize> {
        self.last_piece(x, |knot| knot <= x)
    }

    /// The last piece whose knot is `passed`, which those up to about `x` are.
    #[inline(always)]
    pub fn last_piece(&self, x: f64, passed: impl Fn(f64) -> bool) -> Option<usize> {
        if let Some(guess) = self.guide.and_then(|guide| guide.piece(x))
            && let Some(knots @ &[_, second, _]) = self.knots.get(guess..guess + 3)
        {
            let step = usize::from(passed(second));
            if passed(knots[step]) && !passed(knots[step + 1]) {
                return Some(guess + step);
            }
        }
        self.knots.partition_point(|&knot| passed(knot)).checked_sub(1)
    }

    /// A piece's polynomial at `x`, or at the piece's start if `x` is before it.
    #[inline(always)]
    pub fn on(&self, piece: usize, x: f64) -> f64 {
        let row = self.row(piece);
        let past = x - self.knots[piece];
        let u = if past > 0.0 { past } else { 0.0 } * row[0];
        if let &[_, c0, c1, c2, c3, c4, c5, c6, c7] = row {
            // Estrin's scheme halves the chain of dependent operations.
            let square = u * u;
            let low = (c0 + c1 * u) + (c2 + c3 * u) * square;
            let high = (c4 + c5 * u) + (c6 + c7 * u) * square;
            return low + high * square * square;
        }
        row[1..self.terms].iter().rev().fold(row[self.terms], |sum, &c| sum * u + c)
    }

    /// The value at `x`; the first value below the first knot.
    #[inline(always)]
    pub fn at(&self, x: f64) -> f64 {
        self.on(self.piece(x).unwrap_or(0), x)
    }
}
