import hashlib
import json
import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from panicum import load_case
from panicum.data.download import files as download_files
from panicum.data.download.files import PublicFile, pooch

SYNTHETIC = {
    "iise/TX_hubs.csv": "hub,latitude,longitude\n7,31.8,-95.6\n",
    "iise/TX_plants.csv": "plant,latitude,longitude,capacity\n9,32.0,-96.0,1\n",
    "iise/TX_roads.csv": "county,hub,distance\n48001,7,12.5\n48003,7,700\n",
    "iise/TX_railroads.csv": "hub,plant,distance\n7,9,80\n",
    "billion_ton/transport_herb_bc_conv_2022.csv": "feed_id,sply_fips,used_qnty\n"
    "SWTGRS,48001,600\nSWTGRS,48001,400\nCORNSV,48001,5\nSWTGRS,40001,5\n"
    "CORNSV,19153,500000\nCORNSV,19153,100000\nCORNSV,19113,700000\nSWTGRS,19113,1000\n"
    "YDTRIM,19153,2000\nMISCAN,1001,3000\nCORNSV,46113,4000\n",
    "billion_ton/transport_herb_bc_adv_2040.csv": "feed_id,sply_fips,used_qnty\n"
    "Switchgrass,48001,2000\nCorn stover,19153,1000000\n",
    "billion_ton/transport_woody_bc_conv_2022.csv": "feed_id,sply_fips,used_qnty\n"
    "HWLRSD,19153,100\nMIXRSD,19153,900\nHWUTRE,19153,5000\nHWUTRE,1001,900000\n",
    "billion_ton/transport_woody_bc_adv_2040.csv": "feed_id,sply_fips,used_qnty\n"
    "Residues,19113,3000\n",
    "census/2019_Gaz_counties_national.txt": "AL,01001,0,First County,0,0,0,0,32.5,-86.6\n"
    "IA,19113,0,East County,0,0,0,0,42.0,-91.6\nIA,19153,0,West County,0,0,0,0,41.6,-93.6\n"
    "IA,19169,0,Unmapped County,0,0,0,0,42.0,-93.5\nRI,44001,0,Bare County,0,0,0,0,41.7,-71.3\n"
    "SD,46102,0,Renamed County,0,0,0,0,43.3,-102.5\n",
    "eia/EIA860_2025ER_CoalRetirements.csv": "Plant Code,Plant Name,State,Retirement Year,"
    "Nameplate Capacity (MW),Latitude,Longitude\n1,Running,IA,,100,41,-92\n"
    "1,Running,IA,2030,50,41,-92\n1,Running,IA,2025,400,41,-92\n2,Shut,IA,2015,900,42,-92\n",
    # West and East County are 171 km apart, and 300 km by way of a junction. A stray piece of
    # track lies nearer to West County than the line does.
    "rail/north_america_rail.graphjson": json.dumps(
        {
            "nodes": [[41.7, -93.6], [43, -92.6], [42.0, -91.6], [41.6, -93.6]],
            "graph": [{"1": 160}, {"0": 160, "2": 140}, {"1": 140}, {"3": 0.1}],
        }
    ),
    "wri/database_USA.csv": "name,gppd_idnr,latitude,longitude,primary_fuel,generation_gwh_2017\n"
    "Inside,USA0000120,31.8,-95.6,Coal,1\nOklahoma,USA0000002,35.7,-95.3,Coal,9\n"
    "Windy,USA0000003,31.8,-95.6,Wind,9\n",
}


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Synthetic files on loopback, in place of the public ones, and an empty cache."""
    root, requests, mishaps = tmp_path / "served", [], []
    counties = load_case("texas").counties["id"]
    divisions = "".join(f"{county} 0 4101\n" for county in counties if county != "48007")
    divisions += "01001 0 4101\n19113 0 4101\n19153 0 4107\n44001 0 4101\n46113 0 4107\n"
    for name, text in {**SYNTHETIC, "noaa/county-to-climdivs.txt": f"Title\n\n{divisions}"}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    inches = np.ones((128, 12))
    inches[2011 - 1895] = 0.5
    np.save(root / "noaa/precips_4101.npy", inches.ravel())
    np.save(root / "noaa/precips_4107.npy", 2 * inches.ravel())

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            if mishaps:
                self.wfile.write(mishaps.pop())
            else:
                super().do_GET()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as http:
        files = [
            PublicFile(
                name := path.relative_to(root).as_posix(),
                f"http://127.0.0.1:{http.server_port}/{name}",
                hashlib.sha256(path.read_bytes()).hexdigest(),
            )
            for path in sorted(root.glob("*/*"))
        ]
        monkeypatch.setattr(download_files, "public_files", lambda: files)
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setattr(download_files, "RETRY_PAUSES_SECONDS", (0, 0, 0))
        for name in [name for name in os.environ if name.lower().endswith(("_proxy", "_bundle"))]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        yield SimpleNamespace(root=root, requests=requests, mishaps=mishaps, http=http, files=files)
        http.shutdown()
