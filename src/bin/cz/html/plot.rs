//! Size against time, as SVG. `benches/peers.rs` draws with this too, so it stands alone.

const WIDTH: f64 = 960.0;
const HEIGHT: f64 = 560.0;
/// The plotting area's left, right, top and bottom.
const AREA: [f64; 4] = [64.0, WIDTH - 24.0, 36.0, HEIGHT - 52.0];
const COLOURS: [&str; 2] = ["#1f62c4", "#c4561f"];
const LETTER_WIDTH: f64 = 6.6;
const LINE_HEIGHT: f64 = 13.0;

pub struct Point {
    pub label: String,
    /// 0 or 1. The points of series 0 are joined by a line.
    pub series: usize,
    /// A time.
    pub x: f64,
    /// A size.
    pub y: f64,
    pub is_best: bool,
}

impl Point {
    /// Marks the points that no other beats on both size and time.
    pub fn with_best_marked(mut points: Vec<Self>) -> Vec<Self> {
        for i in 0..points.len() {
            points[i].is_best = !points.iter().any(|p| p.y < points[i].y && p.x < points[i].x);
        }
        points
    }
}

pub struct Plot<'a> {
    pub points: &'a [Point],
    pub series: &'a [&'a str; 2],
    pub x_title: &'a str,
    pub y_title: &'a str,
}

/// A logarithmic axis.
struct Axis {
    low: f64,
    high: f64,
    pixels: [f64; 2],
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone, pixels: [f64; 2]) -> Self {
        let (low, high) = (values.clone().fold(f64::MAX, f64::min), values.fold(0.0, f64::max));
        let margin = (high / low).powf(0.07).max(1.02);
        Self { low: low / margin, high: high * margin, pixels }
    }

    fn place(&self, value: f64) -> f64 {
        let share = (value / self.low).ln() / (self.high / self.low).ln();
        self.pixels[0] + share * (self.pixels[1] - self.pixels[0])
    }

    /// Round values, the roundest first, as long as they keep their distance.
    fn ticks(&self) -> Vec<f64> {
        let mut ticks: Vec<f64> = Vec::new();
        let finer = (11..30).map(f64::from);
        for digits in
            [10.0, 20.0, 50.0, 30.0, 40.0, 15.0, 70.0, 60.0, 80.0, 25.0].into_iter().chain(finer)
        {
            for power in -5..8 {
                let tick = digits * 10f64.powi(power + 5) / 1e5;
                let is_apart = |other: &f64| (self.place(*other) - self.place(tick)).abs() > 44.0;
                if (self.low..self.high).contains(&tick) && ticks.iter().all(is_apart) {
                    ticks.push(tick);
                }
            }
        }
        ticks
    }
}

impl Plot<'_> {
    pub fn to_svg(&self) -> String {
        let [left, right, top, bottom] = AREA;
        let x = Axis::around(self.points.iter().map(|point| point.x), [left, right]);
        let y = Axis::around(self.points.iter().map(|point| point.y), [bottom, top]);
        let places: Vec<_> = self.points.iter().map(|p| [x.place(p.x), y.place(p.y)]).collect();
        let line = self.points.iter().zip(&places).filter(|(point, _)| point.series == 0);
        let line: String = line.map(|(_, [x, y])| format!("{x:.1},{y:.1} ")).collect();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {HEIGHT}\" \
             font-family=\"sans-serif\" font-size=\"12\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}\
             <polyline points=\"{line}\" fill=\"none\" stroke=\"{}\" opacity=\".35\"/>\n{}</svg>\n",
            self.frame(&x, &y),
            COLOURS[0],
            self.marks(&places),
        )
    }

    /// The grid, the titles and the key.
    fn frame(&self, x: &Axis, y: &Axis) -> String {
        let [left, right, top, bottom] = AREA;
        let (mut svg, mut grid) = (String::new(), String::new());
        for tick in x.ticks() {
            grid += &format!("M{:.1} {top}V{bottom}", x.place(tick));
            svg += &label([x.place(tick), bottom + 16.0], "middle", "#555", &tick.to_string());
        }
        for tick in y.ticks() {
            grid += &format!("M{left} {:.1}H{right}", y.place(tick));
            svg += &label([left - 6.0, y.place(tick) + 4.0], "end", "#555", &tick.to_string());
        }
        svg += &format!("<path d=\"{grid}\" stroke=\"#e3e6ea\"/>\n");
        svg += &label([(left + right) / 2.0, HEIGHT - 12.0], "middle", "#222", self.x_title);
        let y_title = label([-(top + bottom) / 2.0, 18.0], "middle", "#222", self.y_title);
        svg += &format!("<g transform=\"rotate(-90)\">{y_title}</g>\n");
        let mut at = left;
        for (name, colour) in self.series.iter().zip(COLOURS) {
            svg += &label([at, 20.0], "start", colour, &format!("● {name}"));
            at += (name.len() + 5) as f64 * LETTER_WIDTH;
        }
        svg + &label([at, 20.0], "start", "#555", "○ another is both smaller and faster")
    }

    /// Each label takes the nearest place that covers no dot and no earlier label.
    fn marks(&self, places: &[[f64; 2]]) -> String {
        let mut taken: Vec<_> =
            places.iter().map(|&[x, y]| [x - 5.0, x + 5.0, y - 5.0, y + 5.0]).collect();
        let marks = self.points.iter().zip(places).map(|(point, &[x, y])| {
            let width = point.label.chars().count() as f64 * LETTER_WIDTH;
            let boxes = [0.0, -1.0, 1.0, -2.0, 2.0, -3.0, 3.0].map(|lines| {
                let top = y + (lines - 0.5) * LINE_HEIGHT;
                [x + 8.0, x - 8.0 - width].map(|left| [left, left + width, top, top + LINE_HEIGHT - 1.0])
            });
            let is_free = |a: &&[f64; 4]| {
                let overlaps = |b: &[f64; 4]| a[0] < b[1] && b[0] < a[1] && a[2] < b[3] && b[2] < a[3];
                a[0] > AREA[0] && a[1] < WIDTH && !taken.iter().any(overlaps)
            };
            let place = *boxes.as_flattened().iter().find(is_free).unwrap_or(&boxes[0][0]);
            taken.push(place);
            let (edge, anchor) = if place[0] > x { (place[0], "start") } else { (place[1], "end") };
            let colour = COLOURS[point.series];
            let fill = if point.is_best { colour } else { "#fff" };
            format!(
                "<path d=\"M{x:.1} {y:.1}L{edge:.1} {:.1}\" stroke=\"{colour}\" opacity=\".4\"/>\
                 <circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"4\" fill=\"{fill}\" stroke=\"{colour}\"/>{}",
                place[2] + LINE_HEIGHT / 2.0,
                label([edge, place[3] - 2.0], anchor, colour, &point.label),
            )
        });
        marks.collect()
    }
}

fn label([x, y]: [f64; 2], anchor: &str, colour: &str, content: &str) -> String {
    let content = text(content);
    format!(
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" fill=\"{colour}\">{content}</text>\n"
    )
}

/// Markup that shows `content` as it is, in an element or in a quoted attribute.
fn text(content: &str) -> String {
    content.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
