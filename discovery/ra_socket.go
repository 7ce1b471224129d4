package discovery

import (
	"bytes"
	"errors"
	"math"
	"net"
	"net/netip"
	"strconv"

	"github.com/mdlayher/ndp"
	"golang.org/x/net/ipv6"
)

// An raSocket gets copies, so the kernel and the network manager still see
// every advertisement.
type raSocket struct {
	*ndp.Conn
	buffer []byte
}

func openRASocket(link Link, from netip.Addr) (socket[*ndp.RouterSolicitation], error) {
	// The name serves as a zone. Go caches the index of a name, which may since
	// have passed to another link.
	device := &net.Interface{Index: link.Index, Name: strconv.Itoa(link.Index)}
	conn, _, err := ndp.Listen(device, ndp.Addr(from.String()))
	if err != nil {
		return nil, err
	}
	var filter ipv6.ICMPFilter
	filter.SetAll(true)
	filter.Accept(ipv6.ICMPTypeRouterAdvertisement)
	if err := errors.Join(conn.SetICMPFilter(&filter), conn.SetControlMessage(ipv6.FlagHopLimit, true)); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return raSocket{conn, make([]byte, math.MaxUint16)}, nil
}

func (s raSocket) send(rs *ndp.RouterSolicitation) error {
	return s.WriteTo(rs, nil, netip.IPv6LinkLocalAllRouters())
}

// receive leaves the parsing to us, because ndp drops a whole advertisement for
// one option that it dislikes or that has 256 octets or more. The kernel has
// checked the checksum.
func (s raSocket) receive() (datagram, error) {
	n, control, from, err := s.ReadRaw(s.buffer)
	if err != nil {
		return datagram{}, err
	}
	d := datagram{payload: bytes.Clone(s.buffer[:n]), from: from.WithZone("")}
	if control != nil {
		d.hopLimit = control.HopLimit
	}
	return d, nil
}
