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
}

impl<'a> Curve<'a> {
    /// Views `pieces` knots followed by `pieces` rows of `1 + terms` numbers, at the start of `data`.
    #[inline]
    pub fn new(data: &'a [f64], pieces: usize, terms: usize) -> Self {
        let (knots, rest) = data.split_at(pieces);
        Self { knots, rows: &rest[..pieces * (terms + 1)], terms }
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
    #[inline]
    pub fn piece(&self, x: f64) -> Option<usize> {
        self.knots.partition_point(|&knot| knot <= x).checked_sub(1)
    }

    /// A piece's polynomial at `x`, or at the piece's start if `x` is before it.
    #[inline]
    pub fn on(&self, piece: usize, x: f64) -> f64 {
        let row = self.row(piece);
        let u = (x - self.knots[piece]).max(0.0) * row[0];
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
    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        self.on(self.piece(x).unwrap_or(0), x)
    }
}
