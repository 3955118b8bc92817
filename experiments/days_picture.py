"""The README's picture of real against synthetic days: `python -m experiments.days_picture`.

Real days appear as anonymous timelines, with no person and no place in them.
"""

import os
import tempfile
from pathlib import Path

import mobility
from mobility.report.colors import GREY
from mobility.report.figures.png import render
from mobility.report.figures.resident_figures import draw_timelines
from mobility.report.figures.style import styled, titled

PICTURE, DPI = Path(__file__).resolve().parents[1] / "docs/images/days.png", 150
CREDIT = (
    "Diaries: SECTRA, Encuesta Origen Destino 2012, Santiago de Chile. H3 resolution 7, hourly, no shrinkage."
)


def main() -> None:
    diaries = Path(os.environ.get("MOBILITY_TEST_DATA", "../shared")) / "data/santiago_diaries"
    data = mobility.TripData(path=diaries / "trips.csv.gz", places=diaries / "zones.csv")
    pipeline = mobility.Pipeline(
        region=mobility.DataRegion(data=data),
        grid=mobility.H3Grid(resolution=7),
        time=mobility.Time(step_minutes=60),
        dynamics=mobility.Observed(data=data, shrinkage=0),
        movers=mobility.Residents(homes=diaries / "persons.csv.gz"),
        sampler=mobility.LocalSampler(trajectories=False),
        verification=None,
        measures=None,
    )
    with tempfile.TemporaryDirectory() as folder:
        run = pipeline.run(folder)
        days, metrics = run.table("sample_days"), run.metrics
    real, residents, memoryless = (metrics[f"{kind}ends_home"] for kind in ("real_", "", "memoryless_"))
    subtitle = (
        f"A row is one traveller, drawn at random. The day ends at home for {real:.0%} of real travellers, "
        f"{residents:.1%} of residents and {memoryless:.0%} of memoryless movers."
    )
    with styled():
        figure = titled(
            9, 3.9, "Real days in Santiago, and synthetic days from its hourly trip counts", subtitle
        )
        draw_timelines(figure, days, 0.8, 2.25)
        figure.text(0.15, 0.09, CREDIT, transform=figure.dpi_scale_trans, size=7.5, color=GREY)
        render(figure, DPI).quantize(128).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
